"""A country on a map projection, for print: its outlines, graticule and scale."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import IdentityTransform
from numpy.typing import ArrayLike, NDArray
from pyproj import Proj, Transformer
from shapely.geometry.base import BaseGeometry

from geosolar.core.boundaries import near_longitude
from geosolar.core.grid import EARTH_RADIUS_KM
from geosolar.io.output.projection import Projection
from geosolar.publish.shapes import bounds_centre, edge_weight, get_rings, simplified
from geosolar.publish.translation import _, local_numbers

INK, MUTED, FAINT = "#1f2933", "#616e7c", "#d9dee3"
# Land beyond this latitude lies within half a globe, however many meridians it spans.
_POLAR_LATITUDE = 50
_ROUND_STEPS = [1, 2, 5, 10]


def projection_note(boundary: BaseGeometry, projection: Projection | None) -> str:
    if projection is None or not projection.crs.is_projected:
        return _equal_area(boundary)[1]
    crs = projection.crs
    if code := crs.to_authority(min_confidence=100):
        return _("Projection: {name}.").format(name=f"{crs.name}, {':'.join(code)}")
    unnamed = crs.name == "unknown" and crs.coordinate_operation
    return _("Projection: {name}.").format(name=unnamed.method_name if unnamed else crs.name)


def _equal_area(boundary: BaseGeometry) -> tuple[str, str]:
    """An equal-area projection's names, in PROJ and in print. Lambert's suits half a globe."""
    west, south, east, north = boundary.bounds
    if east - west > 180 and south < _POLAR_LATITUDE and north > -_POLAR_LATITUDE:
        return "eqearth", _("Equal Earth projection.")
    return "laea", _("Lambert azimuthal equal-area projection.")


class _Picture(AxesImage):
    """RGBA bytes that a PNG takes from the nearest pixel, as ``imshow`` would.

    Matplotlib resamples in masked floats, which takes ten times as long.
    """

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        if unsampled:
            return super().make_image(renderer, magnification, unsampled)
        pixels = np.asarray(self.get_array())[::-1]
        (left, bottom), (right, top) = self.get_window_extent(renderer).get_points() * magnification
        rows, columns = _nearest(bottom, top, len(pixels)), _nearest(left, right, pixels.shape[1])
        corner = round(left) / magnification, round(bottom) / magnification
        return pixels.take(rows, 0).take(columns, 1), *corner, IdentityTransform()


def _nearest(start: float, end: float, count: int) -> NDArray:
    """Which of ``count`` pixels, spread from ``start`` to ``end``, lies at each of the page's."""
    centres = np.arange(round(start), max(round(end), round(start) + 1)) + 0.5
    return ((centres - start) / (end - start) * count).astype(int).clip(0, count - 1)


class MapView:
    """A map in km: in the given projection, or else an equal-area one centred on the boundary."""

    def __init__(self, boundary: BaseGeometry, projection: Projection | None = None) -> None:
        self.lon, self.lat = bounds_centre(boundary)
        self._projection: Transformer
        if projection is not None and projection.crs.is_projected:
            self._projection = projection.transformer
            self._km_per_unit = projection.crs.axis_info[0].unit_conversion_factor / 1000
        else:
            name = _equal_area(boundary)[0]
            self._projection = Proj(proj=name, lon_0=self.lon, lat_0=self.lat, R=EARTH_RADIUS_KM)
            self._km_per_unit = 1.0
        self.land = self.projected(simplified([boundary], boundary))[0]
        left, bottom, right, top = self.land.bounds
        self.extent = (left, right, bottom, top)
        self.aspect = (top - bottom) / (right - left)

    def to_km(self, lon: ArrayLike, lat: ArrayLike) -> NDArray:
        return np.column_stack(self._projection.transform(lon, lat)) * self._km_per_unit

    def to_degrees(self, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        """Longitude and latitude; NaN off the Earth."""
        x, y = x / self._km_per_unit, y / self._km_per_unit
        degrees = self._projection.transform(x, y, direction="INVERSE")
        lon, lat = np.nan_to_num(degrees, posinf=np.nan)
        return near_longitude(lon, self.lon), lat

    def projected(self, shapes: ArrayLike) -> NDArray:
        # Borders along parallels are curves here.
        dense = shapely.segmentize(shapes, 0.25)
        return shapely.transform(dense, lambda points: self.to_km(*points.T))

    @cached_property
    def outline(self) -> Outline:
        rings = (Outline(ring, closed=True) for ring in get_rings(self.land))
        return Outline.make_compound_path(*rings)

    def frame(
        self, axes: Axes, inches: tuple[float, float], margin: float, holding: ArrayLike = ()
    ) -> float:
        """Centre the country in axes, ``margin`` inches from their sides. Returns km an inch.

        The view widens for any points, in km, that it is ``holding``.
        """
        points = np.reshape(np.append(self.land.bounds, holding), (-1, 2))
        (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
        width, height = inches
        km_per_inch = max(
            (right - left) / (width - 2 * margin), (top - bottom) / (height - 2 * margin)
        )
        half = np.array([-0.5, 0.5]) * km_per_inch
        axes.set_xlim(*((left + right) / 2 + half * width))
        axes.set_ylim(*((bottom + top) / 2 + half * height))
        axes.set_axis_off()
        return km_per_inch

    def draw_raster(self, axes: Axes, pixels: NDArray, edge_width: float) -> None:
        """Draw what ``RasterRenderer.paint`` gave, cut to the boundary."""
        width = edge_width * edge_weight(self.land)
        edge = PathPatch(self.outline, fill=False, ec=INK, lw=width, joinstyle="round")
        axes.add_artist(edge).set_zorder(4)
        image = _Picture(axes, extent=self.extent, interpolation="none", origin="upper", zorder=2)
        image.set_data(pixels)
        axes.add_image(image).set_clip_path(self.outline, axes.transData)

    def draw_graticule(self, axes: Axes) -> None:
        """Meridians and parallels behind the country, named at the bottom and the left."""
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        x, y = np.meshgrid(np.linspace(left, right, 21), np.linspace(bottom, top, 21))
        lon, lat = (np.array([np.nanmin(v), np.nanmax(v)]) for v in self.to_degrees(x, y))
        locator = MaxNLocator(8, steps=_ROUND_STEPS)
        along = np.linspace(0, 1, 120)
        lines = []
        for value in locator.tick_values(*lon):
            lines.append(self.to_km(np.full_like(along, value), lat[0] + along * np.ptp(lat)))
            label = _degrees(float(near_longitude(value, 0)), ("E", _("W")))
            _name_line(axes, lines[-1], (left, bottom), (right, bottom), label, (0, -3), "top")
        for value in np.unique(np.clip(locator.tick_values(*lat), -89, 89)):
            lines.append(self.to_km(lon[0] + along * np.ptp(lon), np.full_like(along, value)))
            label = _degrees(value, ("N", "S"))
            _name_line(axes, lines[-1], (left, bottom), (left, top), label, (-3, 0), "center")
        axes.add_collection(LineCollection(lines, color=FAINT, lw=0.5, zorder=1), autolim=False)


def _degrees(value: float, hemispheres: tuple[str, str]) -> str:
    value = round(value, 6)
    side = "" if abs(value) in (0, 180) else hemispheres[int(value < 0)]
    return local_numbers(f"{abs(value):g}°") + side


def _name_line(
    axes: Axes, line: NDArray, start: Any, end: Any, label: str, offset: Any, align: str
) -> None:
    """Write a label where a line meets a side of the frame."""
    line = line[np.isfinite(line).all(axis=1)]
    if len(line) < 2:
        return
    met = shapely.LineString(line).intersection(shapely.LineString([start, end]))
    for x, y in shapely.get_coordinates(met)[:1]:
        axes.annotate(
            label,
            (x, y),
            offset,
            textcoords="offset points",
            ha="center" if align == "top" else "right",
            va=align,
            size=6.5,
            color=MUTED,
            annotation_clip=False,
        )


def round_length(longest: float) -> float:
    """The largest round number up to ``longest``."""
    power = 10 ** np.floor(np.log10(longest))
    return float(max(step * power for step in _ROUND_STEPS if step * power <= longest))
