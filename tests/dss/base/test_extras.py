import shlex
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

from dss.base.extras import install_advice


@pytest.mark.parametrize("extra", ["sumo", "cluster"])
def test_the_advice_needs_no_folder_of_the_source(extra):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    command = shlex.split(install_advice(extra).partition(": ")[2])
    assert command == [sys.executable, "-m", "pip", "install", *project["optional-dependencies"][extra]]


def test_a_copy_that_is_not_installed_is_pointed_to_its_folder(monkeypatch):
    def not_installed(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "requires", not_installed)
    assert install_advice("sumo").endswith('".[sumo]"')
