"""maps/: the main layers, the zones and a panel of the months, each as PNG and PDF."""

import math
from collections.abc import Iterable
from functools import reduce
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from affine import Affine
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from numpy.typing import NDArray

from geosolar.core.grid import EARTH_RADIUS_KM
from geosolar.core.time import MONTH_NAMES
from geosolar.publish.appearance import plain_text
from geosolar.publish.content import AtlasContent
from geosolar.publish.display_layer import DisplayLayer
from geosolar.publish.fonts import Fonts
from geosolar.publish.map_layout import (
    DPI,
    HEADING,
    INNER,
    MARGIN,
    MapLayout,
    legend_height,
    saved_layout,
)
from geosolar.publish.map_raster import RasterRenderer, picture_shape
from geosolar.publish.map_view import FAINT, INK, MUTED, MapView
from geosolar.publish.overlays import Overlay
from geosolar.publish.shapes import drawable, get_rings, islets, main_land, name_places
from geosolar.publish.station_symbols import (
    INSTRUMENT_SHAPES,
    STATION_COLOURS,
    instruments,
    symbol_label,
)
from geosolar.publish.translation import (
    _,
    directed,
    is_right_to_left,
    local_numbers,
    month_names,
    number,
)

_MAP_HEIGHTS = (3.0, 8.0)
_PROFILE_HEIGHT = 1.9
_GRATICULE_LABELS = 0.25
_NAME_SIZE = 6.2
_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
# Names are white on colours whose luma, from 0 to 255, is below this.
_DARK = 135
# Matplotlib's marker for each shape, and its area in square points.
_MARKERS = {"circle": ("o", 16), "diamond": ("D", 20)}
# More stations than this get smaller symbols.
_ROOMY_STATIONS = 200
# Islands narrower than this many points may be dots.
_ISLET_POINTS = 7
_PROFILE_COLUMNS = [month.lower() for month in MONTH_NAMES]


def write_print_maps(press: "MapRenderer", layers: list[DisplayLayer], folder: Path) -> None:
    """Print the catalogue's main layers (or else the first) and the first monthly layer."""
    filled = [layer for layer in layers if layer.legend.colours]
    single = [layer for layer in filled if not layer.months]
    single = [layer for layer in single if layer.appearance.printed] or single[:1]
    monthly = [layer for layer in filled if layer.months][:1]
    for layer in single:
        press.single_map(layer, folder / layer.name)
    for layer in monthly:
        press.month_panel(layer, folder / layer.name)


class MapRenderer:
    """What all of an atlas's maps share, prepared once."""

    def __init__(
        self, content: AtlasContent, layers: list[DisplayLayer], more_texts: Iterable[str] = ()
    ) -> None:
        self.content = content
        self.view = MapView(main_land(content.boundary), content.projection)
        self.stations = drawable(content.stations, content.boundary)
        regions = drawable(content.regions, content.boundary)
        self.borders: list[NDArray] = []
        if regions is not None:
            shapes = self.view.projected(regions.geometry.to_numpy())
            self.borders = [ring for shape in shapes for ring in get_rings(shape)]
        self.names = name_places(regions, main_land(content.boundary))
        texts = [content.title, content.caveat, *content.sources]
        texts += [*more_texts, *(place.name for place in self.names)]
        if content.sites is not None and "region" in content.sites:
            texts += list(content.sites["region"].head(10))
        for layer in layers:
            texts += [layer.appearance.title, layer.description, layer.unit, layer.comment]
            texts += [layer.seasons_note, *layer.legend.codes.values()]
        self.fonts = Fonts(map(plain_text, texts))
        self._painters: dict[tuple[Affine, int], RasterRenderer] = {}
        self._overlays: dict[tuple[str, tuple[int, ...]], NDArray] = {}

    def _painter(self, transform: Affine, band: NDArray, km_per_inch: float) -> RasterRenderer:
        left, right, bottom, top = self.view.extent
        pixels = round(max(right - left, top - bottom) / km_per_inch * DPI)
        # One that is a little too fine serves as well, and placing the pixels is slow.
        for (grid, made), painter in self._painters.items():
            if grid == transform and pixels <= made < 1.3 * pixels:
                return painter
        painter = RasterRenderer(self.view, transform, band.shape, pixels)
        return self._painters.setdefault((transform, pixels), painter)

    def _painted(self, layer: DisplayLayer, band: NDArray, km_per_inch: float) -> NDArray:
        return self._painter(layer.transform, band, km_per_inch).paint(band, layer.legend)

    def overlaid(self, pixels: NDArray, overlay: Overlay) -> NDArray:
        """A picture of the land under an overlay."""
        key = (overlay.name, pixels.shape)
        if key not in self._overlays:
            size = max(pixels.shape[:2])
            painter = self._painters.get((overlay.transform, size)) or RasterRenderer(
                self.view, overlay.transform, overlay.cover.shape, size
            )
            sample = painter.nearest if overlay.categories else painter.smooth
            self._overlays[key] = np.rint(sample(overlay.cover)).astype(np.uint8)
        colour = overlay.palette()[self._overlays[key]]
        opacity, colour[..., 3] = colour[..., 3:].copy(), 1
        return (pixels + opacity * (255 * colour - pixels) + 0.5).astype(np.uint8)

    def plain_land(self, colour: str, km_per_inch: float) -> NDArray:
        """A picture of the land in one colour, under all of the overlays."""
        left, right, bottom, top = self.view.extent
        longer = round(max(right - left, top - bottom) / km_per_inch * DPI)
        pixels = np.empty((*picture_shape(self.view, longer), 4), np.uint8)
        pixels[:] = np.rint(np.multiply(to_rgba(colour), 255))
        return reduce(self.overlaid, self.content.overlays, pixels)

    def single_map(self, layer: DisplayLayer, stem: Path) -> None:
        zones = self.content.zones
        profiled = layer.name == "zones" and zones is not None and {*_PROFILE_COLUMNS} <= {*zones}
        below = legend_height(layer) + _PROFILE_HEIGHT * profiled
        width = INNER - _GRATICULE_LABELS
        low, high = _MAP_HEIGHTS
        height = float(np.clip(width * self.view.aspect, low, high + 0.65 - below))
        body = height + _GRATICULE_LABELS + below
        with saved_layout(stem, self.content, layer, self.fonts, body) as sheet:
            axes = sheet.axes(MARGIN + _GRATICULE_LABELS, HEADING, width, height)
            km_per_inch = self.view.frame(axes, (width, height), margin=0.15)
            self.view.draw_graticule(axes)
            relief = [overlay for overlay in self.content.overlays if overlay.name == "relief"]
            pixels = self._painted(layer, layer.bands[0], km_per_inch)
            pixels = reduce(self.overlaid, relief, pixels)
            self.view.draw_raster(axes, pixels, edge_width=0.7)
            self._draw_islets(axes, layer, layer.bands[0], km_per_inch, _ISLET_POINTS)
            self.draw_borders(axes)
            dots = self._draw_stations(axes) if self._shows_stations(layer) else []
            taken = self._draw_names(axes, pixels, km_per_inch, dots)
            if not dots:  # Stations give bearings enough, and a town would pass for one.
                self.draw_towns(axes, km_per_inch, taken)
            top = HEADING + height + _GRATICULE_LABELS
            sheet.legend(layer, top, km_per_inch)
            if profiled:
                self._draw_profiles(sheet, layer, top + legend_height(layer))

    def month_panel(self, layer: DisplayLayer, stem: Path) -> None:
        maps = zip(layer.months, layer.bands, strict=True)
        covered = [(month, band) for month, band in maps if not np.isnan(band).all()]
        count = len(covered)
        columns = min(4 if self.view.aspect > 1.15 else 3, math.ceil(math.sqrt(count)))
        if self.view.aspect > 2:
            columns = min(6, count)
        rows = math.ceil(count / columns)
        width, caption = INNER / columns, 0.22
        height = min(width * self.view.aspect, _MAP_HEIGHTS[1] / rows - caption)
        height = max(height, 0.5)
        panel = rows * (height + caption) + 0.1
        body = panel + legend_height(layer)
        with saved_layout(stem, self.content, layer, self.fonts, body) as sheet:
            for place, (month, band) in enumerate(covered):
                row, column = divmod(place, columns)
                left, top = MARGIN + column * width, HEADING + row * (height + caption) + caption
                axes = sheet.axes(left, top, width, height)
                km_per_inch = self.view.frame(axes, (width, height), margin=0.06)
                pixels = self._painted(layer, band, km_per_inch)
                self.view.draw_raster(axes, pixels, edge_width=0.4)
                self._draw_islets(axes, layer, band, km_per_inch, _ISLET_POINTS / 2)
                name = month_names()[month - 1]
                sheet.write(left + width / 2, top - 0.02, name, 8.5, weight="bold", ha="center")
            sheet.legend(layer, HEADING + panel, km_per_inch)

    def _draw_islets(
        self, axes: Axes, layer: DisplayLayer, band: NDArray, km_per_inch: float, points: float
    ) -> None:
        small = islets(self.view.land, points / 72 * km_per_inch)
        if not small.size:
            return
        x, y = shapely.get_coordinates(shapely.point_on_surface(small)).T
        column, row = ~layer.transform @ self.view.to_degrees(x, y)
        cells = np.ravel_multi_index((row.astype(int), column.astype(int)), band.shape, "clip")
        classes = layer.legend.classify(band.ravel()[cells])
        known = classes >= 0
        colours = [layer.legend.colours[place] for place in classes[known]]
        axes.scatter(x[known], y[known], points**2, colours, edgecolors=INK, lw=0.3, zorder=4.5)

    def draw_borders(self, axes: Axes) -> None:
        borders = LineCollection(self.borders, color=INK, alpha=0.28, lw=0.35, zorder=3)
        axes.add_collection(borders, autolim=False).set_clip_path(self.view.outline, axes.transData)

    def _draw_names(
        self, axes: Axes, pixels: NDArray, km_per_inch: float, dots: list[shapely.Point]
    ) -> list[shapely.Geometry]:
        """Write the names that fit their regions, clear of each other and of the stations."""
        left, right, bottom, top = self.view.extent
        rise = _NAME_SIZE / 72 * km_per_inch
        taken: list[shapely.Geometry] = list(dots)
        for name, lon, lat, radius in self.names:
            if not self.fonts.can_write(name):
                continue
            half = self.fonts.inches(name, _NAME_SIZE) / 2 * km_per_inch
            ((x, middle),) = self.view.to_km(lon, lat)
            room = radius * _KM_PER_DEGREE
            heights = (
                (middle, middle - 2 * rise, middle + 2 * rise) if room > 3 * rise else (middle,)
            )
            for y in heights if half <= 1.35 * room else ():
                box = shapely.box(x - half - rise / 2, y - rise, x + half + rise / 2, y + rise)
                if not shapely.intersects(box, taken).any():
                    taken.append(box)
                    shares = np.array([(top - y) / (top - bottom), (x - left) / (right - left)])
                    behind = pixels[*(shares.clip(0, 0.9999) * pixels.shape[:2]).astype(int)]
                    colour = "w" if behind[:3] @ (0.299, 0.587, 0.114) < _DARK else INK
                    axes.text(
                        x, y, name, size=_NAME_SIZE, c=colour, ha="center", va="center", zorder=6
                    )
                    break
        return taken

    def draw_towns(
        self, axes: Axes, km_per_inch: float, taken: list[shapely.Geometry], most: int = 12
    ) -> None:
        """Mark the largest towns whose names are clear of what is ``taken`` and of each other."""
        towns = self.content.towns
        if towns is None:
            return
        rise, taken = _NAME_SIZE / 72 * km_per_inch, list(taken)
        marked: list[tuple[float, float]] = []
        places = self.view.to_km(towns.geometry.x, towns.geometry.y)
        halo = {"boxstyle": "round,pad=0.12", "fc": "w", "ec": "none", "alpha": 0.6}
        style: Any = {"size": _NAME_SIZE, "c": INK, "style": "italic", "va": "center", "bbox": halo}
        for name, (x, y) in zip(towns["name"], places, strict=True):
            if len(marked) == most or not self.fonts.can_write(name):
                continue
            length = self.fonts.inches(name, _NAME_SIZE) * km_per_inch + rise
            for side, align in ((1, "left"), (-1, "right")):
                box = shapely.box(x - side * rise, y - rise, x + side * length, y + rise)
                is_framed = axes.get_xlim()[0] < x + side * length < axes.get_xlim()[1]
                if is_framed and not shapely.intersects(box, taken).any():
                    taken.append(box)
                    marked.append((x, y))
                    axes.text(x + side * 0.6 * rise, y, name, ha=align, zorder=6, **style)
                    break
        if marked:
            x, y = np.transpose(marked)
            axes.scatter(x, y, 7, INK, marker="s", edgecolors="w", lw=0.4, zorder=6)

    def _shows_stations(self, layer: DisplayLayer) -> bool:
        """Stations are drawn on the maps of what some of them measure."""
        if self.stations is None or "status" not in self.stations:
            return False
        if layer.name == "ghi":
            return bool((instruments(self.stations) == "pyranometer").any())
        return layer.name in ("sunshine", "zones")

    def _draw_stations(self, axes: Axes) -> list[shapely.Point]:
        """Draw the stations and their key; return where they are."""
        assert self.stations is not None
        dots: list[shapely.Point] = []
        kinds, statuses = instruments(self.stations), self.stations["status"]
        scale = min(1, (_ROOMY_STATIONS / len(kinds)) ** 0.25)
        for instrument, status in product(INSTRUMENT_SHAPES, STATION_COLOURS):
            points = self.stations.geometry[(kinds == instrument) & (statuses == status)]
            if len(points):
                x, y = self.view.to_km(points.x, points.y).T
                marker, area = _MARKERS[INSTRUMENT_SHAPES[instrument]]
                axes.scatter(
                    x,
                    y,
                    area * scale**2,
                    STATION_COLOURS[status],
                    marker=marker,
                    edgecolors="w",
                    lw=0.6 * scale,
                    zorder=5,
                    label=directed(f"{symbol_label(instrument, status)} ({number(len(points))})"),
                )
                dots += list(shapely.points(x, y))
        if dots:
            axes.legend(
                loc=self._emptiest_corner(axes),
                fontsize=7,
                handletextpad=0.1,
                frameon=True,
                markerfirst=not is_right_to_left(),
                edgecolor="none",
            ).set_zorder(7)
        return dots

    def _emptiest_corner(self, axes: Axes) -> Any:
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        reach = (right - left) / 5
        corners = {
            f"{level} {side}": shapely.box(x - reach, y - reach, x + reach, y + reach)
            for level, y in (("lower", bottom), ("upper", top))
            for side, x in (("left", left), ("right", right))
        }
        land = shapely.make_valid(self.view.land)
        return min(corners, key=lambda name: corners[name].intersection(land).area)

    def _draw_profiles(self, sheet: MapLayout, layer: DisplayLayer, top: float) -> None:
        assert self.content.zones is not None
        sheet.write(
            MARGIN, top + 0.1, _("Sunshine through the year, hours a day"), 8.5, weight="bold"
        )
        axes = sheet.axes(MARGIN + 0.25, top + 0.2, INNER - 0.25, _PROFILE_HEIGHT - 0.55)
        colours = dict(zip(layer.legend.codes, layer.legend.colours, strict=True))
        for zone in self.content.zones.to_dict("records"):
            hours = [zone[month] for month in _PROFILE_COLUMNS]
            axes.plot(hours, color=colours.get(zone["zone"], MUTED), lw=1.8, marker="o", ms=3)
        axes.set_xticks(range(12), month_names(short=True))
        axes.yaxis.set_major_formatter(lambda hours, _place: local_numbers(f"{hours:g}"))
        axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
        axes.tick_params(length=0, labelsize=7, labelcolor=MUTED)
        axes.grid(axis="y", color=FAINT, lw=0.5)
        axes.spines[:].set_visible(False)
