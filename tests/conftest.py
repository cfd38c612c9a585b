from dataclasses import dataclass

import pytest

from benchmarks.common import DATA
from geosolar.cli.main import run


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command line in this process."""

    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke


@pytest.fixture(scope="session")
def data():
    """The folder of measured data, for tests marked ``realdata``."""
    assert DATA.is_dir(), f"No measured data at {DATA}; set GEOSOLAR_DATA."
    return DATA
