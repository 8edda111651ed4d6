import gc
import os

import pytest
from hypothesis import HealthCheck, settings

import dss
from kb.norms import shipped_norms

# As the command does: frequent sweeps, and threads for small matrices, only cost time.
gc.set_threshold(200_000, 50, 100)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests themselves already run on every core.
os.environ.setdefault("CLEARWAY_CORES", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def norms():
    return shipped_norms()


@pytest.fixture(scope="session")
def example():
    """The embedded example, diagnosed once."""
    return dss.diagnose()


@pytest.fixture(scope="session")
def example_plan(example):
    return dss.plan(example)


@pytest.fixture(autouse=True)
def own_environment(tmp_path_factory, monkeypatch):
    """Tests leave the user's dialogue history alone, and ignore the user's locale."""
    folder = tmp_path_factory.getbasetemp() / "state"
    monkeypatch.setenv("XDG_STATE_HOME", str(folder))
    monkeypatch.setenv("LANGUAGE", "en")
