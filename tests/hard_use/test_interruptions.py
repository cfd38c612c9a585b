"""Real processes that are interrupted, killed, out of disk space or run twice at once."""

import errno
import json
import os
import resource
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
import xarray as xr

from geosolar.pipeline import folder
from geosolar.pipeline.recipe import load_recipe

pytestmark = pytest.mark.system

ATLAS = ["atlas", "algeria", "--resolution", "0.5", "--layers", "ghi,zones", "--overwrite", "-o"]


def start(*arguments, **options):
    command = [sys.executable, "-m", "geosolar", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(path, process):
    deadline = time.monotonic() + 300
    while not path.exists():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def contents(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


def title(out):
    return json.loads((out / "report.json").read_text(encoding="utf-8"))["title"]


@pytest.fixture
def earlier(cli, tmp_path):
    assert cli(*ATLAS, tmp_path / "out", "--title", "Earlier", "--layers", "elevation").status == 0
    return tmp_path / "out"


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_atlas_leaves_the_earlier_one_and_resumes(cli, earlier, monkeypatch, how):
    before = contents(earlier)
    process = start(
        *ATLAS, earlier, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    wait_for(earlier.with_name(".out.partial") / "out" / "layers", process)
    process.send_signal(how)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    assert contents(earlier) == before
    monkeypatch.setattr(
        "geosolar.io.output.checkpoints._write_block", lambda *_: pytest.fail("A stage ran again.")
    )
    assert cli(*ATLAS, earlier).status == 0
    assert title(earlier) == "Algeria"
    assert float(xr.open_zarr(earlier / "atlas.zarr").ghi.min()) > 1600
    assert [path.name for path in earlier.parent.iterdir()] == ["out"]


def test_changed_stations_are_noticed_after_a_full_disk(cli, earlier, tmp_path, monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    table, file = pd.read_csv(load_recipe("algeria").stations[0]), tmp_path / "s.csv"
    table.to_csv(file, index=False)
    with monkeypatch.context() as patch:
        patch.setattr(folder, "publish_atlas", no_space)
        done = cli(*ATLAS, earlier, "--stations", file, "--layers", "sunshine")
    assert (done.status, "disk is full" in done.err, title(earlier)) == (1, True, "Earlier")
    table.iloc[:, 5:] /= 2
    table.to_csv(file, index=False)
    done = cli(*ATLAS, earlier, "--stations", file, "--layers", "sunshine")
    assert (done.status, "from what the climate" in " ".join(done.err.split())) == (0, True)
    # Half of a year's 4,383 hours of daylight.
    assert float(xr.open_zarr(earlier / "atlas.zarr").sunshine.max()) < 2192


@pytest.mark.parametrize("name", ["sky.zarr", "sky.nc", "sky.tif", "sky.csv"])
def test_a_write_that_the_system_refuses_keeps_the_earlier_file(cli, tmp_path, name):
    sky = [
        "clearsky",
        "--boundary",
        "examples/island.geojson",
        "--start",
        "2024-06-01",
        "--overwrite",
    ]
    sky += ["-o", tmp_path / "kept" / name, "--end"]
    assert cli(*sky, "2024-06-02", "--resolution", 0.5).status == 0
    before = contents(tmp_path)
    process = start(
        *sky,
        "2024-06-05",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    message = process.communicate()[1]
    assert (process.returncode, "Traceback" in message) == (1, False), message
    assert {path: path.read_bytes() for path in before} == before


def test_a_second_run_on_one_output_is_refused(cli, tmp_path):
    out = tmp_path / "out"
    first = start(*ATLAS, out, "--title", "First")
    wait_for(tmp_path / ".out.partial", first)
    first.send_signal(signal.SIGSTOP)
    second = cli(*ATLAS, out, "--title", "Second")
    first.send_signal(signal.SIGCONT)
    first.communicate()
    assert (second.status, "Another run" in second.err) == (2, True)
    assert (first.returncode, title(out)) == (0, "First")
