"""Advice on installing one of Clearway's optional extras."""

import os
import re
import shlex
import subprocess
import sys
from importlib import metadata

from kb.language import tr


def install_advice(extra: str) -> str:
    """A sentence with the command that adds an extra, such as `sumo`, to the Python that is running.

    The command names the extra's own packages, so it works however Clearway was installed: from a folder, a wheel or
    a git URL.
    """
    packages = _packages_of(extra)
    if not packages:
        return tr("In Clearway's folder, run: {command}", command=_pip_command([f".[{extra}]"]))
    return tr("Install it with: {command}", command=_pip_command(packages))


def _packages_of(extra: str) -> list[str]:
    """The requirements of an extra; none if Clearway runs from its source without being installed."""
    try:
        requirements = metadata.requires("clearway") or []
    except metadata.PackageNotFoundError:
        return []
    marker = re.compile(rf"""extra\s*==\s*["']{re.escape(extra)}["']""")
    return [each.partition(";")[0].strip() for each in requirements if marker.search(each)]


def _pip_command(packages: list[str]) -> str:
    python = subprocess.list2cmdline([sys.executable]) if os.name == "nt" else shlex.quote(sys.executable)
    # Double quotes keep `>` and `[` from every common shell, those of Windows included.
    return " ".join([python, "-m pip install", *(f'"{package}"' for package in packages)])
