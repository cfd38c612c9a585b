"""Products of square GeoTIFF tiles in degrees: which tiles a region needs, and which are sea."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import shapely

from geosolar.core.errors import listed, warn
from geosolar.core.grid import wrap_longitude
from geosolar.io.countries import countries, provinces_geojson
from geosolar.io.download.buckets import Bucket
from geosolar.io.download.cog import RemoteTiff
from geosolar.io.download.fetching import Fetcher
from geosolar.io.download.transport import ServiceError
from geosolar.radiation.clearsky.atmosphere import lookup_terrain

# A tile's west and south edges, in whole degrees that may run past 180.
Corner = tuple[int, int]

# pvlib's elevation map is coarse and blurs coasts, so only clear land away from the edges counts.
_LAND_M, _INLAND_SEA_SHARE, _EDGE_DEG = 50, 0.05, 0.2
# Natural Earth's coasts are about this far from the true ones.
_COAST_DEG = 0.005
_HAIR_DEG = 1e-7


class AllSeaError(ServiceError):
    """The region has no tile, and no clear land that should have one."""


@dataclass(frozen=True)
class TiledProduct:
    """``key`` takes a tile's latitude and longitude as names spell them, such as N03 and E036."""

    variable: str
    attrs: Mapping[str, Any]
    tile_deg: int
    key: Callable[[str, str], str]
    sea: float
    is_classes: bool = False

    def key_at(self, corner: Corner) -> str:
        return self.key(*_spell(corner))

    def square(self, corner: Corner) -> shapely.Geometry:
        return shapely.box(*corner, corner[0] + self.tile_deg, corner[1] + self.tile_deg)


@dataclass(frozen=True)
class Tiles:
    found: dict[Corner, RemoteTiff]
    sea: set[Corner]


def overlaps(region: shapely.Geometry, bounds: Any) -> Any:
    """Whether each (west, south, east, north) reaches into the region, and not only touches it."""
    shapely.prepare(region)
    inner = np.asarray(bounds, float) + _HAIR_DEG * np.array([1, 1, -1, -1])
    return shapely.intersects(region, shapely.box(*inner.T))


def find_tiles(
    tiled: TiledProduct, region: shapely.Geometry, bucket: Bucket, fetcher: Fetcher
) -> Tiles:
    """Read the header of each tile that the region reaches into."""
    side = tiled.tile_deg
    west, south, east, north = (int(edge // side * side) for edge in region.bounds)
    corners = [
        corner
        for corner in product(range(west, east + 1, side), range(south, north + 1, side))
        if overlaps(region, tiled.square(corner).bounds)
    ]
    urls = {corner: bucket.url(tiled.key_at(corner)) for corner in corners}

    def open_tile(corner: Corner) -> RemoteTiff | None:
        file = fetcher.find(urls[corner])
        return None if file is None else RemoteTiff(fetcher, file)

    opened = fetcher.map(open_tile, corners, "Finding tiles")
    found = {corner: tiff for corner, tiff in zip(corners, opened, strict=True) if tiff}
    absent = [corner for corner in corners if corner not in found]
    holes = [corner for corner in absent if _holds_land(corner, side)]
    no_tile = f"{bucket} has no tile of the region, such as {tiled.key_at(corners[0])}."
    if holes and not found:
        raise ServiceError(f"{no_tile} The address is wrong, or the service is down. Check `url`.")
    unconfirmed = [tiled.key_at(c) for c in absent if fetcher.refresh or not fetcher.knows(urls[c])]
    fetcher.map(lambda key: _check_unlisted(key, bucket, fetcher), unconfirmed, "Finding the sea")
    if len(holes) > len(found):
        raise ServiceError(
            f"{bucket} lacks most of the region's land: {_names(holes)}. Run again later, or "
            "check `url`."
        )
    fetcher.accept_absent(urls[corner] for corner in absent)
    if not found:
        raise AllSeaError(
            f"{no_tile} It may be all sea. Check `boundary` and `url`; to ask again, add "
            "`refresh=True`."
        )
    # An island may be too small for pvlib's map. A border may be too rough to stop a run for.
    holes += [c for c in absent if c not in holes and _holds_a_country(c, tiled)]
    if holes:
        warn(
            f"{bucket} has no tile for the land at {_names(holes)}, which is left blank. To ask "
            "for it again, add `refresh=True`."
        )
    return Tiles(found, set(absent) - set(holes))


def _check_unlisted(key: str, bucket: Bucket, fetcher: Fetcher) -> None:
    if key in (bucket.list(key, fetcher) or ()):
        raise ServiceError(f"{bucket} lists {key} but does not serve it. Run again later.")


def _holds_land(corner: Corner, side: int) -> bool:
    inner = np.linspace(_EDGE_DEG, side - _EDGE_DEG, 10 * side)
    lon, lat = np.meshgrid(wrap_longitude(corner[0] + inner), corner[1] + inner)
    elevation, sea_share = lookup_terrain(lat, lon)
    return bool(((elevation > _LAND_M) | (sea_share < _INLAND_SEA_SHARE)).any())


def _holds_a_country(corner: Corner, tiled: TiledProduct) -> bool:
    inner = tiled.square((int(wrap_longitude(corner[0])), corner[1])).buffer(-_COAST_DEG)
    return _provinces().query(inner, "intersects").size > 0


@cache
def _provinces() -> shapely.STRtree:
    collections = shapely.from_geojson([provinces_geojson(country) for country in countries()])
    return shapely.STRtree(shapely.get_parts(shapely.get_parts(collections)))


def _spell(corner: Corner) -> tuple[str, str]:
    lon, lat = int(wrap_longitude(corner[0])), corner[1]
    return f"{'S' if lat < 0 else 'N'}{abs(lat):02d}", f"{'W' if lon < 0 else 'E'}{abs(lon):03d}"


def _names(corners: list[Corner]) -> str:
    return listed("".join(_spell(corner)) for corner in corners)
