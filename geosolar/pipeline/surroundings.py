"""What gives the maps bearings: towns, shaded relief, and a screening's lines and exclusions."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from geosolar.core.boundaries import near_longitude
from geosolar.core.grid import WGS84, regular_grid
from geosolar.core.regrid import regrid
from geosolar.io.countries import TOWNS_CREDIT, all_towns
from geosolar.io.output.geotiff import write_cog
from geosolar.io.vectors import write_vectors
from geosolar.publish.content import AtlasContent
from geosolar.publish.overlays import (
    OVERLAY_PIXELS,
    Overlay,
    excluded_land,
    exclusion_reasons,
    shaded_relief,
)
from geosolar.publish.screening_words import criteria_in_words
from geosolar.publish.shapes import bounds_centre, simplified
from geosolar.publish.translation import _
from geosolar.screening.assessment import Screening

# As shares of the boundary's size: a port may lie just off a coarse coast, and a line beyond the
# border may still be a site's nearest.
_TOWN_REACH, _LINE_REACH = 0.004, 0.6
_MOST_TOWNS = 60
# Reading a larger DEM again, only to shade the maps, would take longer than the screening.
_MOST_DEM_CELLS = 30_000_000


def with_surroundings(
    content: AtlasContent, elevation: xr.DataArray | None, screening: Screening | None
) -> AtlasContent:
    boundary = content.boundary
    added: dict[str, Any] = {}
    overlays: list[Overlay | None] = []
    if screening is not None:
        if screening.report["criteria"] and screening.mapped_share is not None:
            overlays.append(excluded_land(screening.mapped_share, boundary))
        if screening.reasons is not None:
            reasons = [*criteria_in_words(screening.report["criteria"]), _("No data")]
            overlays.append(exclusion_reasons(screening.reasons, reasons, boundary))
        if screening.dem is not None and screening.dem.size <= _MOST_DEM_CELLS:
            elevation = _for_relief(screening.dem, boundary)
        added["power_lines"], added["substations"] = _near(screening.grid_lines, boundary)
        added["site_columns"] = screening.columns["sites"]
        added["roads"] = _near(screening.roads, boundary)[0]
    if elevation is not None:
        overlays.append(shaded_relief(elevation, boundary))
    report = content.report
    if (towns := towns_in(boundary)) is not None:
        report = report | {"sources": list(dict.fromkeys([*report["sources"], TOWNS_CREDIT]))}
    shown = tuple(overlay for overlay in overlays if overlay is not None)
    return replace(content, report=report, towns=towns, overlays=shown, **added)


def write_surroundings(content: AtlasContent, draft: Path, record: Mapping[str, Any]) -> None:
    for name in ("towns", "power_lines", "substations", "roads"):
        if (frame := getattr(content, name)) is not None:
            credit = {"credit": TOWNS_CREDIT} if name == "towns" else {}
            write_vectors(frame, draft / f"{name}.gpkg", {**record, **credit}, content.projection)
    for overlay in content.overlays:
        (draft / "overlays").mkdir(exist_ok=True)
        path = draft / "overlays" / f"{overlay.name}.tif"
        write_cog([overlay.as_layer()], path, record, content.projection)


def _size(boundary: shapely.Geometry) -> float:
    west, south, east, north = boundary.bounds
    return max(east - west, north - south)


def _for_relief(dem: xr.DataArray, boundary: shapely.Geometry) -> xr.DataArray:
    degrees = _size(boundary) / min(OVERLAY_PIXELS * 2 // 3, max(dem.shape))
    return regrid(dem.astype("float32"), regular_grid(boundary.bounds, degrees))


def towns_in(boundary: shapely.Geometry) -> gpd.GeoDataFrame | None:
    """Largest first."""
    towns = pd.DataFrame(all_towns())
    points = shapely.points(
        near_longitude(towns["lon"].to_numpy(), bounds_centre(boundary)[0]), towns["lat"]
    )
    land = simplified([boundary], boundary)[0]
    near = shapely.STRtree(points).query(land, "dwithin", _TOWN_REACH * _size(boundary))
    # A neighbour's border town, such as Oujda beside Algeria, must not pass for the country's.
    countries = towns["country"].iloc[near]
    counts = countries.map(countries.value_counts())
    near = near[
        counts >= np.minimum(counts.max(), countries.map(towns["country"].value_counts())) / 2
    ]
    found = gpd.GeoDataFrame(towns[["name", "population"]], geometry=points, crs=WGS84).iloc[near]
    return found.nlargest(_MOST_TOWNS, "population").reset_index(drop=True) if near.size else None


def _near(
    frame: gpd.GeoDataFrame | None, boundary: shapely.Geometry
) -> tuple[gpd.GeoDataFrame | None, gpd.GeoDataFrame | None]:
    """The lines (with areas' outlines) and the points around the boundary, without attributes."""
    if frame is None:
        return None, None
    box = boundary.envelope.buffer(_LINE_REACH * _size(boundary)).bounds
    shapes = frame.geometry.to_numpy()
    shapes = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
    parts = shapely.get_parts(shapely.clip_by_rect(shapes, *box))
    parts = parts[~shapely.is_empty(parts)]
    lines, points = (parts[shapely.get_dimensions(parts) == dimension] for dimension in (1, 0))
    return _as_frame(lines), _as_frame(points)


def _as_frame(shapes: np.ndarray) -> gpd.GeoDataFrame | None:
    return gpd.GeoDataFrame(geometry=shapes, crs=WGS84) if shapes.size else None
