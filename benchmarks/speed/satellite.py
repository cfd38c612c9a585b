"""Images to GHI, Zarr to Zarr, against dask copying the same cube; and the memory of a month."""

import tempfile
from pathlib import Path

import xarray as xr

from benchmarks.common import Target, best_seconds, print_markdown, run_measured
from geosolar import irradiance, read_images, write
from geosolar.core.scores import scores
from geosolar.satellite.simulation import simulate


def _against_copy(folder: Path) -> list[Target]:
    """A month of half-hourly 300 × 300 images, a day to a chunk, stored in each Zarr format.

    The copy keeps its input's codec, while geosolar always writes LZ4, so the first is the harder.
    """
    scene = simulate(days=30, resolution=0.03, bounds=(0, 28.5, 9, 37.5)).chunk(time=48)
    write(scene[["signal"]], folder / "format2.zarr")
    xr.open_zarr(folder / "format2.zarr").drop_encoding().to_zarr(
        folder / "format3.zarr", zarr_format=3, consolidated=False
    )
    rows, targets = [], []
    for number, codec in ((2, "LZ4"), (3, "Zstandard")):
        source = folder / f"format{number}.zarr"

        def copy(source: Path = source, number: int = number) -> None:
            stored = xr.open_zarr(source, consolidated=False)
            stored.to_zarr(
                folder / f"copy{number}.zarr", mode="w", zarr_format=number, consolidated=False
            )

        def retrieve(source: Path = source) -> None:
            write(irradiance(read_images(source)), folder / "ghi.zarr", overwrite=True)

        theirs, ours = best_seconds(copy), best_seconds(retrieve)
        label = f"format {number}, {codec}"
        rows.append([label, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"])
        targets.append(Target(f"irradiance over a dask copy ({label})", ours / theirs, at_most=3))
    print_markdown(
        "Images to GHI: 130 million values",
        ["Input", "geosolar (s)", "dask copy (s)", "Ratio"],
        rows,
    )
    day = {"time": slice(480, 528)}
    found = scores(xr.open_zarr(folder / "ghi.zarr")["ghi"].isel(day), scene["ghi_true"].isel(day))
    return [
        *targets,
        Target("nRMSE of the timed run against the simulated GHI", found["nrmse"], at_most=0.15),
    ]


def _memory(folder: Path) -> list[Target]:
    scene = simulate(days=30, resolution=0.02, bounds=(-8, 18, 12, 38))
    write(scene[["signal"]], folder / "large.zarr")
    seconds, gigabytes = run_measured(
        "irradiance", folder / "large.zarr", "-o", folder / "large_ghi.zarr"
    )
    row = [f"{seconds:.0f}", f"{gigabytes:.2f}"]
    print_markdown("A month of half-hourly 1,000 × 1,000 images", ["Seconds", "Peak GB"], [row])
    return [Target("GB for a month of 1,000 × 1,000 images", gigabytes, at_most=2)]


def run() -> list[Target]:
    with tempfile.TemporaryDirectory() as folder:
        return [*_against_copy(Path(folder)), *_memory(Path(folder))]
