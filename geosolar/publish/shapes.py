"""Outlines made ready to draw: on the grid's side of the antimeridian, and no finer than needed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely.geometry.base import BaseGeometry

from geosolar.core.outline import to_wgs84

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_MAX_VERTICES = 60_000
_MAX_DOUBLINGS = 6
# Detail below this share of the boundary's size is dropped.
_TOLERANCE = 1e-4


def centre_of(boundary: BaseGeometry) -> tuple[float, float]:
    """Longitude and latitude of the middle of a boundary's bounds."""
    west, south, east, north = boundary.bounds
    return (west + east) / 2, (south + north) / 2


def simplified(shapes: ArrayLike, boundary: BaseGeometry) -> NDArray:
    """Shapes without detail that a map of ``boundary`` cannot show; huge sets lose more."""
    west, south, east, north = boundary.bounds
    tolerance = _TOLERANCE * max(east - west, north - south)
    simpler = np.asarray(shapes, dtype=object)
    for doubling in range(_MAX_DOUBLINGS):
        simpler = shapely.simplify(simpler, tolerance * 2**doubling)
        if shapely.get_num_coordinates(simpler).sum() <= _MAX_VERTICES:
            break
    return simpler


def drawable(frame: GeoDataFrame | None, boundary: BaseGeometry) -> GeoDataFrame | None:
    """The rows that have a shape, simplified and beside the boundary; none if there are none."""
    if frame is None:
        return None
    frame = frame[shapely.get_num_coordinates(frame.geometry.to_numpy()) > 0]
    if frame.empty:
        return None
    frame = to_wgs84(frame, centre_of(boundary)[0])
    return frame.set_geometry(simplified(frame.geometry.to_numpy(), boundary), crs=frame.crs)


def polygons_of(shape: BaseGeometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def rings_of(shape: BaseGeometry) -> list[NDArray]:
    """Every ring's vertices; holes run against the shells, so either fill rule leaves them open."""
    oriented = shapely.orient_polygons(shapely.MultiPolygon(polygons_of(shape)))
    rings = shapely.get_rings(shapely.get_parts(oriented))
    return [shapely.get_coordinates(ring) for ring in rings]
