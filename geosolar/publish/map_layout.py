"""A printed page: heading, legend and sources around a map. Lengths are inches from top left.

A page that is read from right to left is laid out as its mirror image.
"""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from geosolar._version import VERSION
from geosolar.publish.content import AtlasContent
from geosolar.publish.display_layer import DisplayLayer
from geosolar.publish.figure import saved_figure
from geosolar.publish.fonts import Fonts
from geosolar.publish.map_view import FAINT, INK, MUTED, projection_note, round_length
from geosolar.publish.shapes import main_land
from geosolar.publish.translation import _, is_right_to_left, local_numbers, translation_notice

WIDTH = 8.27  # That of A4.
MARGIN = 0.55
INNER = WIDTH - 2 * MARGIN
HEADING = 1.35
DPI = 170
ACCENT = "#b8402f"
_LEGEND_WIDTH = 5.2
_RAMP_HEIGHT = 0.15
_BADGE_WIDTH = 3.4
_KEY_COLUMNS = 3
_MOST_KEYS = 24
NOTE_LINE = 0.13
_NOTE_LETTERS = 150
# Enough for the credits that the licences of the downloads ask for.
_MOST_SOURCE_LINES = 7
_CAVEAT_SIZE, _CAVEAT_LINE, _MOST_CAVEAT_LINES = 8, 0.15, 3
_OTHER_SIDE = {"left": "right", "center": "center", "right": "left"}


def _from_left(start: float, width: float = 0) -> float:
    """The left edge of what begins ``start`` inches from the side where lines begin."""
    return WIDTH - start - width if is_right_to_left() else start


@dataclass(frozen=True)
class MapLayout:
    figure: Figure
    fonts: Fonts

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        page = self.figure.get_figheight()
        box = (
            _from_left(left, width) / WIDTH,
            1 - (top + height) / page,
            width / WIDTH,
            height / page,
        )
        return self.figure.add_axes(box)

    def write(
        self, left: float, top: float, text: str, size: float, room: float = INNER, **style: Any
    ) -> None:
        """One line with its baseline at ``top``, no wider than ``room``."""
        if not text:
            return
        text, size = self.fonts.fitted(text, size, room, weight=style.get("weight", "normal"))
        if is_right_to_left():
            style["ha"] = _OTHER_SIDE[style.get("ha", "left")]
        at = _from_left(left) / WIDTH, 1 - top / self.figure.get_figheight()
        self.figure.text(*at, text, size=size, **{"color": INK, **style})

    def shade(
        self, left: float, top: float, width: float, height: float, colour: str, **edge: Any
    ) -> None:
        page = self.figure.get_figheight()
        corner = _from_left(left, width) / WIDTH, 1 - (top + height) / page
        style = {"fc": colour, "lw": 0, **edge}
        self.figure.add_artist(Rectangle(corner, width / WIDTH, height / page, **style))

    def heading(self, atlas: str, title: str, description: str, notice: str) -> None:
        """What lies above ``HEADING``, with any notice as a badge."""
        room = INNER - (_BADGE_WIDTH + 0.3) * bool(notice)
        self.write(MARGIN, 0.55, atlas, 10.5, room, color=ACCENT, weight="bold")
        self.write(MARGIN, 0.92, title, 21, weight="bold")
        self.write(MARGIN, 1.16, description, 9.5, color=MUTED)
        if notice:
            badge = {"boxstyle": "round,pad=0.45", "fc": "#ffd666", "ec": "none"}
            at = WIDTH - MARGIN - 0.05
            self.write(at, 0.53, notice, 8.5, _BADGE_WIDTH, ha="right", weight="bold", bbox=badge)

    def footer(self, top: float, notes: list[str]) -> None:
        self.shade(MARGIN, top, INNER, 0.01, FAINT)
        for number, note in enumerate(notes):
            self.write(MARGIN, top + 0.2 + number * NOTE_LINE, note, 6.3, color=MUTED)

    def legend(self, layer: DisplayLayer, top: float, km_per_inch: float) -> None:
        """The layer's colours at the left and a scale bar at the right."""
        self._scale_bar(top + 0.255, km_per_inch)
        self.write(MARGIN, top + 0.13, layer.unit, 8.5, _LEGEND_WIDTH, weight="bold")
        colours = layer.legend.colours
        if layer.legend.codes or len(colours) == 1:
            self._keys(layer, top + 0.33)
        else:
            width = _LEGEND_WIDTH / len(colours)
            for at, colour in enumerate(colours):
                left, right = MARGIN + at * width, MARGIN + (at + 1) * width
                if at == 0 and layer.legend.open_below:
                    self._open_class(right, left, top + 0.205, colour)
                elif at == len(colours) - 1 and layer.legend.open_above:
                    self._open_class(left, right, top + 0.205, colour)
                else:
                    self.shade(left, top + 0.205, width, _RAMP_HEIGHT, colour, ec="w", lw=0.5)
            for at, label in enumerate(layer.legend.tick_labels(most=10)):
                self.write(MARGIN + at * width, top + 0.4, label, 7.5, ha="center", va="top")

    def _open_class(self, base: float, tip: float, top: float, colour: str) -> None:
        """A pointed end, for the class that holds all values beyond the last edge."""
        x = [_from_left(at, 0) / WIDTH for at in (base, tip, base)]
        y = [1 - (top + _RAMP_HEIGHT * down) / self.figure.get_figheight() for down in (0, 0.5, 1)]
        self.figure.add_artist(Polygon(list(zip(x, y, strict=True)), fc=colour, ec="w", lw=0.5))

    def _scale_bar(self, top: float, km_per_inch: float) -> None:
        km = round_length((INNER - _LEGEND_WIDTH - 0.3) * km_per_inch)
        right, half = MARGIN + INNER, km / km_per_inch / 2
        for left, colour in ((right - 2 * half, INK), (right - half, "w")):
            self.shade(left, top, half, 0.05, colour, ec=INK, lw=0.5)
        self.write(right - 2 * half, top + 0.095, "0", 7, ha="center", va="top")
        self.write(right, top + 0.095, local_numbers(f"{km:,g} km"), 7, ha="right", va="top")

    def _keys(self, layer: DisplayLayer, top: float) -> None:
        width = _LEGEND_WIDTH / _KEY_COLUMNS
        keys = list(zip(layer.legend.colours, layer.legend.class_labels(), strict=True))
        if len(keys) > _MOST_KEYS:
            more = _("and {count} more").format(count=len(keys) - _MOST_KEYS + 1)
            keys[_MOST_KEYS - 1 :] = [("w", more)]
        for number, (colour, label) in enumerate(keys):
            row, column = divmod(number, _KEY_COLUMNS)
            left, baseline = MARGIN + column * width, top + row * 0.2
            self.write(left, baseline, "■", 12, color=colour)
            self.write(left + 0.2, baseline - 0.01, label, 8, width - 0.25)


def legend_height(layer: DisplayLayer) -> float:
    rows = -(-min(len(layer.legend.codes), _MOST_KEYS) // _KEY_COLUMNS)
    return max(0.65, 0.3 + 0.2 * rows)


def source_lines(content: AtlasContent) -> list[str]:
    sources = _("; ").join(text.rstrip(".") for text in content.sources)
    return textwrap.wrap(
        _("Sources: {sources}.").format(sources=sources) if sources else "",
        _NOTE_LETTERS,
        max_lines=_MOST_SOURCE_LINES,
        placeholder=" … " + _("(all in report.json)"),
    )


def made_with() -> str:
    """The version, and for a translated page how it was translated."""
    made = _("Made with geosolar {version}.").format(version=VERSION)
    return f"{made} {translation_notice()}".rstrip()


def _notes(content: AtlasContent, layer: DisplayLayer) -> list[str]:
    land = main_land(content.boundary)
    made = f"{made_with()} {projection_note(land, content.projection)}"
    if land is not content.boundary:
        made += " " + _("Remote islands lie outside this map.")
    comment = textwrap.wrap(layer.comment, _NOTE_LETTERS, max_lines=5, placeholder=" …")
    about = textwrap.wrap(made, _NOTE_LETTERS)
    return [*comment, *source_lines(content), *about, *filter(None, [layer.coarsening_note])]


@contextmanager
def saved_sheet(path: Path, height: float, fonts: Fonts, title: str) -> Iterator[MapLayout]:
    """Yield an empty page; save it as PDF, and also as PNG if that is the path's suffix."""
    about = {"Creator": f"geosolar {VERSION}", "Title": title, "CreationDate": None}
    is_pdf = path.suffix == ".pdf"
    metadata = about if is_pdf else None
    with saved_figure(path, (WIDTH, height), overwrite=True, dpi=DPI, metadata=metadata) as figure:
        # Restored with the rest of the style when the figure is saved.
        matplotlib.rcParams["font.family"] = fonts.families
        # Lines are fitted by their unhinted widths, which the PDF has too. Hinting is also slow.
        matplotlib.rcParams["text.hinting"] = "no_hinting"
        figure.set_layout_engine(None)
        yield MapLayout(figure, fonts)
        # In a PDF, Matplotlib gives invisible marks of direction a width; in outlines it does not.
        for text in figure.findobj(Text) if is_right_to_left() else ():
            if not text.get_text().isascii():
                text.set_path_effects([Normal()])
        if not is_pdf:
            figure.savefig(path.with_suffix(".pdf"), metadata=about)


@contextmanager
def saved_layout(
    stem: Path, content: AtlasContent, layer: DisplayLayer, fonts: Fonts, body: float
) -> Iterator[MapLayout]:
    """Yield a page with ``body`` inches free below ``HEADING``; save it as PNG and as PDF."""
    notes = _notes(content, layer)
    caveats = [
        line
        for text in filter(None, [content.caveat, layer.seasons_note])
        for line in fonts.wrapped(text, _CAVEAT_SIZE, INNER - 0.12, _MOST_CAVEAT_LINES)
    ]
    top, caveat_height = HEADING + body, len(caveats) * _CAVEAT_LINE
    foot = top + caveat_height + 0.12 * bool(caveats)
    height = foot + 0.5 + len(notes) * NOTE_LINE
    title = layer.full_title
    with saved_sheet(Path(f"{stem}.png"), height, fonts, f"{content.heading}: {title}") as sheet:
        sheet.heading(content.heading, title, layer.description, layer.notice)
        sheet.shade(MARGIN, top, 0.03, caveat_height, ACCENT)
        for number, line in enumerate(caveats, 1):
            baseline = top + number * _CAVEAT_LINE - 0.04
            sheet.write(MARGIN + 0.12, baseline, line, _CAVEAT_SIZE, INNER - 0.12)
        sheet.footer(foot, notes)
        yield sheet
