"""The sunshine stations and the reference irradiation, as the fit and the scores use them."""

import numpy as np
import pandas as pd
import rasterio
from numpy.typing import NDArray

from benchmarks.common import DATA
from geosolar.core.time import DAYS_IN_MONTH, MONTH_NAMES

MONTH_COLUMNS = [name.lower() for name in MONTH_NAMES]


def world_stations() -> pd.DataFrame:
    """WMO CLIMAT stations with a position, in hours a day. Nothing else is cleaned."""
    stations = pd.read_csv(DATA / "sunshine" / "world_climat.csv").dropna(subset=["lat", "lon"])
    stations[MONTH_COLUMNS] /= DAYS_IN_MONTH
    return stations


def algerian_stations() -> pd.DataFrame:
    return pd.read_csv(DATA / "sunshine" / "algeria_onm.csv").dropna().assign(country="Algeria")


def global_solar_atlas(variable: str, lat: NDArray, lon: NDArray) -> NDArray:
    """Long-term kWh/m² a day in the cell of each point; NaN where there is none."""
    with rasterio.open(DATA / "reference" / f"gsa_{variable}.tif") as raster:
        values = raster.read(1)[rasterio.transform.rowcol(raster.transform, lon, lat)]
    return np.where(values > 0, values, np.nan)
