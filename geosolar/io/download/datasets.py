"""The open datasets, with their addresses, credits and licences, and how to get each.

``plan_download("dem", outline, resolution=0.05)`` reads headers only. Its result has
``bytes_to_fetch`` and ``describe()``, and its ``fetch()`` gives the cube.
"""

import math
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from geosolar.core.errors import InputError, check_range, choose_name
from geosolar.core.grid import EARTH_RADIUS_KM
from geosolar.core.time import parse_utc
from geosolar.io.download.buckets import Bucket
from geosolar.io.download.cache import Cache
from geosolar.io.download.fetching import Download, Fetcher
from geosolar.io.download.mosaic import plan_mosaic
from geosolar.io.download.nasa_power import plan_power
from geosolar.io.download.tiles import TiledProduct

# Not a file that can be cached, but a store that grows: see ``images.plan_images``.
IMAGES = "images"
OFFLINE_VARIABLE = "GEOSOLAR_OFFLINE"
WORLDCOVER_CLASSES = {
    10: "tree_cover",
    20: "shrubland",
    30: "grassland",
    40: "cropland",
    50: "built_up",
    60: "bare_or_sparse_vegetation",
    70: "snow_and_ice",
    80: "permanent_water",
    90: "herbaceous_wetland",
    95: "mangroves",
    100: "moss_and_lichen",
}


@dataclass(frozen=True)
class OpenData:
    """``url_variable`` is the environment variable that replaces ``url``."""

    source: str
    url: str
    url_variable: str
    credit: str
    license: str
    tiled: TiledProduct | None = None


def _copernicus_key(lat: str, lon: str) -> str:
    name = f"Copernicus_DSM_COG_30_{lat}_00_{lon}_00_DEM"  # 30 is 3.0 arc seconds, or 90 m.
    return f"{name}/{name}.tif"


def _worldcover_key(lat: str, lon: str) -> str:
    return f"v200/2021/map/ESA_WorldCover_10m_2021_v200_{lat}{lon}_Map.tif"


DATASETS = {
    "irradiance": OpenData(
        "NASA POWER",
        "s3://nasa-power",
        "GEOSOLAR_POWER_URL",
        "NASA Langley Research Center, POWER project (CERES SYN1deg and MERRA-2)",
        "CC BY 4.0",
    ),
    "dem": OpenData(
        "Copernicus DEM GLO-90",
        "s3://copernicus-dem-90m",
        "GEOSOLAR_DEM_URL",
        "Produced using Copernicus WorldDEM-90 © DLR e.V. 2010-2014 and © Airbus Defence and Space "
        "GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights "
        "reserved",
        "Copernicus WorldDEM-90 licence: free of charge, with this credit",
        TiledProduct(
            "elevation", {"long_name": "Elevation", "units": "m"}, 1, _copernicus_key, sea=0
        ),
    ),
    "landcover": OpenData(
        "ESA WorldCover 2021",
        "s3://esa-worldcover",
        "GEOSOLAR_LANDCOVER_URL",
        "© ESA WorldCover project 2021 / Contains modified Copernicus Sentinel data (2021) "
        "processed by ESA WorldCover consortium",
        "CC BY 4.0",
        TiledProduct(
            "landcover",
            {
                "long_name": "Land cover class",
                "nodata": 0,
                "flag_values": np.array(list(WORLDCOVER_CLASSES), np.uint8),
                "flag_meanings": " ".join(WORLDCOVER_CLASSES.values()),
            },
            3,
            _worldcover_key,
            sea=0,
            is_classes=True,
        ),
    ),
}
_ALIASES = {"elevation": "dem", "land-cover": "landcover", "worldcover": "landcover"}


def choose_dataset(name: str) -> str:
    if re.sub(r"[\W_]", "", name.lower()) in ("gsa", "globalsolaratlas"):
        raise InputError(
            "The Global Solar Atlas has no documented service. Get your country's GeoTIFF zip "
            "from https://globalsolaratlas.info/download, and give it to an atlas."
        )
    return choose_name(name, [*DATASETS, IMAGES], "dataset", _ALIASES)


def plan_download(
    dataset: str,
    region: shapely.Geometry,
    *,
    resolution: float | None = None,
    start: object = None,
    end: object = None,
    margin_km: float = 0,
    url: str | None = None,
    cache: str | Path | None = None,
    offline: bool = False,
    refresh: bool = False,
) -> Download:
    """Find what a region in WGS 84 needs. The keywords are those of ``geosolar.download``."""
    data = DATASETS[choose_dataset(dataset)]
    fetcher = make_fetcher(cache, offline, refresh)
    bucket = Bucket.at(url or os.getenv(data.url_variable) or data.url)
    fetcher.transport.missing_folder = bucket.missing_folder
    region = with_margin(region, margin_km)
    if data.tiled is None:
        if resolution is not None:
            raise InputError(f"{data.source} comes on its own 1° grid. Leave out `resolution`.")
        plan = plan_power(region, *first_and_last_day(start, end), bucket, fetcher)
    elif start is not None or end is not None:
        raise InputError(f"{data.source} is one map. Leave out `start` and `end`.")
    else:
        plan = plan_mosaic(data.tiled, region, resolution, bucket, fetcher)
    attrs = {
        "source": data.source,
        "source_url": str(bucket),
        "credit": data.credit,
        "license": data.license,
    }
    return replace(plan, title=f"{data.source}, {plan.title}", attrs=attrs)


def make_fetcher(cache: str | Path | None, offline: bool, refresh: bool) -> Fetcher:
    offline = offline or os.getenv(OFFLINE_VARIABLE, "").lower() in ("1", "true", "yes", "on")
    if offline and refresh:
        raise InputError(
            f"`refresh` needs the network. Leave out `offline` and {OFFLINE_VARIABLE}."
        )
    return Fetcher(Cache(cache), offline, refresh)


def with_margin(region: shapely.Geometry, km: float) -> shapely.Geometry:
    check_range("`margin_km`", km, 0, 500)
    if not km:
        return region
    west, south, east, north = region.bounds
    # Degrees of longitude are shortest at the poleward edge, so the margin is no less anywhere.
    squeeze = np.array([max(math.cos(math.radians(max(-south, north))), 0.1), 1])
    degrees = math.degrees(km / EARTH_RADIUS_KM)
    grown = shapely.transform(region, lambda xy: xy * squeeze).buffer(degrees, quad_segs=4)
    middle = (west + east) / 2
    globe = shapely.box(middle - 180, -90, middle + 180, 90)
    return shapely.transform(grown, lambda xy: xy / squeeze) & globe


def first_and_last_day(
    start: object, end: object
) -> tuple[np.datetime64 | None, np.datetime64 | None]:
    first, last = _period(start, "`start`"), _period(end, "`end`")
    first = None if first is None else first.astype("datetime64[D]")
    last = None if last is None else (last + 1).astype("datetime64[D]") - 1
    if first is not None and last is not None and last < first:
        raise InputError(f"`end` is {last}, before `start`, {first}. Swap them.")
    return first, last


def _period(given: object, what: str) -> np.datetime64 | None:
    """The year, month or day that is named."""
    if given is None:
        return None
    text = str(given).strip()
    unit = (
        "Y" if re.fullmatch(r"\d{4}", text) else "M" if re.fullmatch(r"\d{4}-\d\d?", text) else "D"
    )
    return parse_utc(text, what).astype(f"datetime64[{unit}]")
