"""An atlas's interpolated systems, against exact sizing at every cell of rough maps."""

import numpy as np
import xarray as xr

import geosolar
from benchmarks.common import DATA, Target, print_markdown
from geosolar.core.grid import latlon, regular_grid
from geosolar.core.regrid import regrid
from geosolar.core.time import DAYS_IN_MONTH
from geosolar.io.grids.rasters import read_raster
from geosolar.photovoltaics.settings import PvSettings
from geosolar.radiation.clearsky.atmosphere import lookup_elevation
from geosolar.sizing.interpolation import ExactSizer
from geosolar.sizing.layers import sizing_layers
from geosolar.sizing.pv_input import prepare_pv_input
from geosolar.sizing.settings import SizingSettings
from geosolar.sizing.specification import build_specification
from geosolar.sizing.systems import make_sizer, size_pv_input

SETTINGS = SizingSettings(daily_load_kwh=5)
_REFERENCE = DATA / "reference"
_CELL = 1 / 15
_RANGES = {
    "Ethiopia's highlands": (35, 5, 43, 13),
    "The Himalaya": (80, 25, 89, 32),
    "The northern Andes": (-80, -4, -72, 6),
    "Sichuan and Yunnan": (98, 25, 107, 32),
}


def alps() -> xr.Dataset:
    """On ETOPO5's mountains and coasts."""
    grid = regular_grid((3, 42.5, 17, 48.5), _CELL)
    return with_ghi(grid, regrid(read_raster(_REFERENCE / "etopo5_nafrica_weurope.tif"), grid))


def mountains(bounds: tuple[float, ...]) -> xr.Dataset:
    """On pvlib's elevation map."""
    grid = regular_grid(bounds, _CELL)
    lat, lon = latlon(grid)
    return with_ghi(grid, lat.copy(data=lookup_elevation(lat, lon)).assign_attrs(units="m"))


def with_ghi(grid: xr.Dataset, elevation: xr.DataArray) -> xr.Dataset:
    """The Global Solar Atlas with NASA's seasons, on land."""
    months = regrid(geosolar.read(_REFERENCE / "nasa_sse_ghi_monthly_1deg.nc")["ghi"], grid)
    year = regrid(read_raster(_REFERENCE / "gsa_ghi.tif"), grid)
    level = year / months.weighted(xr.DataArray(DAYS_IN_MONTH, dims="month")).mean("month")
    ghi = (months * level).where(elevation > 0).assign_attrs(months.attrs)
    return grid.assign(ghi=ghi, elevation=elevation.clip(0)).compute()


def with_shade(cube: xr.Dataset) -> xr.Dataset:
    """Simulated: a loss that grows with height, is worst in winter, and is each cell's own."""
    random = np.random.default_rng(0)
    winter = (1 + np.cos(2 * np.pi * (np.arange(12) + 0.5) / 12))[:, None, None] / 2
    depth = random.exponential(cube["elevation"].values / 15_000)
    loss = depth * (0.2 + winter**2) * random.uniform(0.8, 1.2, cube["ghi"].shape)
    return cube.assign(yield_factor=(("calendar_month", "y", "x"), 1 - np.minimum(loss, 0.8)))


def compare(cube: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset, float, int]:
    """The atlas's layers, the exact ones, the share interpolated, and the systems that fail."""
    layers, check = sizing_layers(cube, SETTINGS, PvSettings())
    spec, pv_input = build_specification(SETTINGS), prepare_pv_input(cube, PvSettings(), None, 0)
    exact = size_pv_input(pv_input, spec).compute()
    systems = exact.assign(layers.compute().data_vars)
    arrays = [v.values.reshape(*v.shape[:-2], -1) for v in (*latlon(cube), *pv_input.inputs)]
    figures = {str(name): values.values.ravel() for name, values in systems.items()}
    misses = ExactSizer(make_sizer(pv_input, spec), pv_input.power).count_misses(arrays, figures)
    return systems, exact, check.interpolated_share if check else 0, misses


def run() -> list[Target]:
    rows, targets, cube = [], [], alps()
    maps = {"The Alps": cube, "With simulated shade": with_shade(cube)}
    maps |= {name: mountains(bounds) for name, bounds in _RANGES.items()}
    for name, inputs in maps.items():
        layers, exact, share, misses = compare(inputs)
        errors = layers / exact - 1
        cost, sizes = errors["lcoe"], abs(errors[["pv_kwp", "battery_kwh"]].to_dataarray())
        span = f"{cost.min().item():+.2%} to {cost.max().item():+.2%}"
        rows.append(
            (name, f"{cost.count().item():,}", f"{share:.0%}", span, f"{sizes.max():.1%}", misses)
        )
        targets.append(Target(f"{name}: worst cost, %", 100 * abs(cost).max().item(), at_most=1))
        targets.append(Target(f"{name}: systems that miss the target", misses, at_most=0))
    headers = ("Map", "Cells", "Interpolated", "Cost", "Worst size", "Miss the target")
    print_markdown("Interpolated systems against exact ones", headers, rows)
    return targets
