"""Simulated data in the providers' layouts, written into the folder of a ``StandIn``.

The values are closed forms of place and time, so a test knows what belongs in any cell. The DEM
follows its bucket's readme. POWER's chunk shape, filter and time axis follow public clients.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import rasterio.shutil
import xarray as xr
import zarr
from affine import Affine
from numcodecs import FixedScaleOffset
from rasterio.io import MemoryFile

SIMULATED = "stand-in for a provider"
CLASSES = np.array([10, 20, 30, 40, 50, 60, 80], np.uint8)
POWER_STORE = "nasa-power/{0}/temporal/power_{0}_daily_temporal_lst.zarr"


def height(lat, lon):
    return 1000 + 600 * np.sin(np.radians(lon) * 30) + 300 * np.cos(np.radians(lat) * 45)


def cover(lat, lon):
    """Squares of a quarter of a degree."""
    return CLASSES[(np.floor(lat * 4) * 3 + np.floor(lon % 360 * 4)).astype(int) % CLASSES.size]


def ghi(day, lat, lon):
    """``day`` counts from 1970."""
    return 210 + 25 * np.sin(day * 0.9) + 0.8 * lat + 20 * np.sin(np.radians(lon) * 4)


def temp_air(day, lat, lon):
    return 24 + 3 * np.cos(day * 0.7) - 0.3 * lat + 4 * np.sin(np.radians(lon) * 2)


def _corner(lat, lon):
    return f"{'NS'[lat < 0]}{abs(lat):02d}", f"{'EW'[lon < 0]}{abs(lon):03d}"


def write_dem_tile(root, lat, lon, rows=1200, noise=0.0, **options):
    """Cells are centred on whole degrees, and are wider from 50° on."""
    name = "Copernicus_DSM_COG_30_{}_00_{}_00_DEM".format(*_corner(lat, lon))
    columns = round(rows / (1 if abs(lat + 0.5) < 50 else 1.5 if abs(lat + 0.5) < 60 else 2))
    y, x = lat + 1 - np.arange(rows)[:, None] / rows, lon + np.arange(columns) / columns
    values = height(y, x).astype(np.float32)
    if noise:
        values += noise * np.random.default_rng(0).random(values.shape, np.float32)
    transform = Affine(1 / columns, 0, lon - 0.5 / columns, 0, -1 / rows, lat + 1 + 0.5 / rows)
    path = Path(root, "copernicus-dem-90m", name, f"{name}.tif")
    layout = {"blocksize": 2048, "overview_count": 2, "predictor": "YES", "resampling": "average"}
    return _write_cog(path, values, transform, None, layout | options)


def write_landcover_tile(root, lat, lon, side=36_000, noise=0.0, **options):
    name = "ESA_WorldCover_10m_2021_v200_{}{}_Map.tif".format(*_corner(lat, lon))
    quarters = (np.arange(12) + 0.5) / 4
    values = cover(lat + 3 - quarters[:, None], lon + quarters)
    values = values.repeat(side // 12, 0).repeat(side // 12, 1)
    if noise:
        values[np.random.default_rng(0).random(values.shape, np.float32) < noise] = 90
    transform = Affine(3 / side, 0, lon, 0, -3 / side, lat + 3)
    path = Path(root, "esa-worldcover/v200/2021/map", name)
    layout = {"blocksize": 1024, "resampling": "nearest"}
    return _write_cog(path, values, transform, 0, layout | options)


def _write_cog(path, values, transform, nodata, options):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows, columns = values.shape
    profile = {"crs": 4326, "transform": transform, "nodata": nodata, "dtype": values.dtype}
    with MemoryFile() as memory, memory.open("GTiff", columns, rows, 1, **profile) as raster:
        raster.write(values, 1)
        raster.update_tags(simulated=SIMULATED)
        options = {"driver": "COG", "compress": "DEFLATE", "level": 1} | options
        rasterio.shutil.copy(raster, path, **options)
    return path


def write_power(
    root, boxes, first, last, axis_end, chunks=(5844, 15, 15), noise=0.0, formulas=(ghi, temp_air)
):
    """Both global stores, with data from ``first`` to ``last`` in the chunks that ``boxes`` touch.

    The time axis runs on to ``axis_end``, and temperature starts a year before irradiance.
    """
    degrees = np.arange(-89.5, 90), np.arange(-179.5, 180)
    merra = np.arange(-90, 90.1, 0.5), np.arange(-180, 180, 0.625)
    earlier = pd.Timestamp(first) - pd.DateOffset(years=1)
    for product, name, units, formula, (lat, lon), start in (
        ("syn1deg", "ALLSKY_SFC_SW_DWN", "W m-2", formulas[0], degrees, first),
        ("merra2", "T2M", "C", formulas[1], merra, earlier),
    ):
        path, time = Path(root, POWER_STORE.format(product)), pd.date_range(start, axis_end)
        axes = xr.Dataset(coords={"time": time, "lat": lat, "lon": lon})
        axes.assign_attrs(simulated=SIMULATED).to_zarr(path, zarr_format=2, consolidated=False)
        array = zarr.open_group(path).create_array(
            name,
            shape=(time.size, lat.size, lon.size),
            chunks=chunks,
            dtype="f4",
            fill_value=np.nan,
            filters=[FixedScaleOffset(0, 100, "f4")],
            attributes={"_ARRAY_DIMENSIONS": ["time", "lat", "lon"], "units": units},
        )
        day = time[time <= last].values.astype("datetime64[D]").astype(int)[:, None, None]
        for west, south, east, north in boxes:
            rows = _whole_chunks(lat, south, north, chunks[1])
            columns = _whole_chunks(lon, west, east, chunks[2])
            values = formula(day, lat[rows, None], lon[columns])
            values += noise * np.random.default_rng(0).random(values.shape)
            array[: day.size, rows, columns] = values
        zarr.consolidate_metadata(path)


def _whole_chunks(axis, low, high, side):
    cells = np.flatnonzero((axis >= low) & (axis <= high))
    return slice(cells[0] // side * side, (cells[-1] // side + 1) * side)
