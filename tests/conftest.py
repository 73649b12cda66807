import os
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from lpmdp.cli._app import run
from tests.support import shared_folder

collect_ignore = ["contracts.py", "distributed/job.py"]  # import-linter and mpiexec run these

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=600, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def invoke(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return invoke


@pytest.fixture(scope="session")
def public_models():
    return shared_folder("public-models")


@pytest.fixture
def threaded(monkeypatch):
    """Share even small work among three threads. Calling the result sets another number."""
    import numba

    from lpmdp._base import threads

    def use(count):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", count)

    monkeypatch.setattr(threads, "_SHARE", 10)
    use(3)
    return use
