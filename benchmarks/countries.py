"""An atlas builds for every shipped country, from NASA's 1° climatology, in one process.

    python -m benchmarks.countries [OPTIONS] [COUNTRY ...]

Each atlas has its country's default resolution, unless it is quick. With --download, it is built
from simulated copies of the providers' buckets instead.
The exit status is 1 if any fails.
"""

import argparse
import sys
import time
import traceback
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

import geosolar
from benchmarks import world_buckets
from benchmarks.common import DATA
from geosolar.core.errors import GeosolarWarning
from geosolar.core.regrid import regrid
from geosolar.io.countries import countries
from geosolar.io.vectors import read_boundary
from geosolar.pipeline.inputs import open_inputs
from geosolar.pipeline.recipe import load_recipe

GRID = DATA / "reference" / "nasa_sse_ghi_monthly_1deg.nc"
# kWh/m² a year: below the cloudiest polar sea, and above the Atacama.
LEAST_GHI, MOST_GHI = 400, 3000
QUICK_CELLS_ACROSS = 36


def check_grid(country: str, source: xr.Dataset) -> str:
    """The study area alone, and the source's June on it."""
    area = open_inputs(load_recipe(country), {"irradiance": [source]}).area
    land = area.elevation.notnull().compute()
    june = regrid(source["ghi"].sel(month=6), land)
    assert land.any(), "no cell of land"
    assert np.isfinite(june.values[land.values]).all(), "land without irradiance"
    return describe(land)


def quick_resolution(country: str) -> float:
    west, south, east, north = read_boundary(country).bounds
    size = max(east - west, north - south) / QUICK_CELLS_ACROSS
    return float(f"{np.clip(size, 0.001, 2):.1g}")


def check_atlas(country: str, output: Path | None, **keys: object) -> str:
    atlas = geosolar.atlas(country, output=output, overwrite=True, **keys)
    ghi = atlas["ghi"].compute()
    least, most = float(ghi.min()), float(ghi.max())
    assert LEAST_GHI < least <= most < MOST_GHI, f"GHI from {least} to {most}"
    if "pvout" in atlas:
        assert atlas["pvout"].count() == ghi.count(), "land without yield"
    if "lcoe" in atlas:
        assert not (atlas["lcoe"] <= 0).any(), "power that costs nothing"
    return f"{describe(ghi.notnull())}, GHI {least:.0f}–{most:.0f}"


def describe(land: xr.DataArray) -> str:
    size = float(land["x"][1] - land["x"][0])
    return f"{size:.3g}°, {land.sizes['y']} × {land.sizes['x']} cells, {int(land.sum())} of land"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[one.alpha_3 for one in countries()])
    parser.add_argument("--only-grids", action="store_true", help="Stop at the study area.")
    parser.add_argument("--quick", action="store_true", help="Few cells.")
    parser.add_argument("--download", action="store_true", help="From simulated buckets.")
    parser.add_argument("--no-folder", action="store_true", help="Write no maps or pages.")
    parser.add_argument("--output", type=Path, help="Keep the atlases in this folder.")
    parser.add_argument("--layers", help="By default all; ghi must be among them.")
    options = parser.parse_args()
    warnings.simplefilter("ignore", GeosolarWarning)
    source, failed = geosolar.read(GRID).load(), []
    buckets = TemporaryDirectory()
    if options.download:
        world_buckets.write_weather(Path(buckets.name))
    for name in options.names:
        if options.download:
            world_buckets.write_tiles(Path(buckets.name), read_boundary(name))
        start = time.process_time()
        try:
            with TemporaryDirectory() as scratch:
                output = (options.output or Path(scratch)) / name
                if options.only_grids:
                    found = check_grid(name, source)
                else:
                    keys = {"resolution": quick_resolution(name)} if options.quick else {}
                    if options.download:
                        keys |= {"download": True, "cache": Path(scratch, "cache")}
                    else:
                        keys["irradiance"] = source
                    folder = None if options.no_folder else output
                    found = check_atlas(name, folder, layers=options.layers, **keys)
        except Exception:
            found = f"FAILED\n{traceback.format_exc()}"
            failed.append(name)
        print(f"{name}: {found} ({time.process_time() - start:.1f} s)", flush=True)
    buckets.cleanup()
    print(f"{len(options.names) - len(failed)} passed, {len(failed)} failed", *failed)
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
