"""Small jobs are mostly start-up, so they must not load what they do not use. Nothing is timed."""

import json
import os
import subprocess
import sys

import pytest

from tests.manual.examples import ROOT

pytestmark = pytest.mark.slow

SCRIPT = """
import json, sys
from geosolar.cli.main import run
assert run(sys.argv[1:]) == 0
from threadpoolctl import threadpool_info
print(json.dumps([list(sys.modules), [pool["num_threads"] for pool in threadpool_info()]]))
"""
NEEDLESS = {"distributed", "openpyxl", "pvlib", "pykrige", "scipy.stats", "sklearn"}


def loaded_by(*arguments):
    """The modules of a command's process, and the threads of each of its numerical libraries."""
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *map(str, arguments)],
        env={name: value for name, value in os.environ.items() if "NUM_THREADS" not in name},
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    modules, threads = json.loads(done.stdout.splitlines()[-1])
    return set(modules), threads


def test_a_small_atlas_starts_no_kernel_and_no_blas_threads(tmp_path):
    line = ("atlas", "algeria", "--resolution", 1, "--layers", "ghi", "-o", tmp_path / "out")
    modules, threads = loaded_by(*line)
    # numba loads its implementations of NumPy with the first kernel that is called.
    assert not modules & {*NEEDLESS, "numba.np.arraymath"}
    assert set(threads) == {1}


def test_sizing_one_site_loads_nothing_for_maps():
    site = ("--daily-load-kwh", 5, "--lat", 32.4, "--lon", 3.8)
    modules, _ = loaded_by("size", "examples/monthly_ghi.csv", *site)
    assert not modules & {*NEEDLESS, "geopandas", "matplotlib", "rasterio", "zarr"}
    assert "numba.np.arraymath" in modules
