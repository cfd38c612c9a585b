"""validation.pdf: an atlas's validation on one page of A4."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch

from geosolar.publish.appearance import plain_text
from geosolar.publish.content import AtlasContent
from geosolar.publish.display_layer import DisplayLayer
from geosolar.publish.fonts import Fonts
from geosolar.publish.map_layout import (
    ACCENT,
    DPI,
    HEADING,
    INNER,
    MARGIN,
    NOTE_LINE,
    MapLayout,
    legend_height,
    made_with,
    saved_sheet,
    source_lines,
)
from geosolar.publish.map_raster import RasterRenderer
from geosolar.publish.map_view import FAINT, INK, MUTED, MapView
from geosolar.publish.residuals import Residuals
from geosolar.publish.shapes import main_land
from geosolar.publish.station_symbols import STATION_COLOURS
from geosolar.publish.translation import _, directed, is_right_to_left, local_numbers
from geosolar.publish.validation import Table, Validation, describe_validation

_HEIGHT = 11.69  # That of A4.
_WASH = "#f4f6f8"
_GAP = 0.22
_GUTTER = 0.35
_COLUMN = (INNER - _GUTTER) / 2
_RIGHT_COLUMN = MARGIN + _COLUMN + _GUTTER
_TITLE_SIZE, _TEXT_SIZE, _SMALL_SIZE = 9.5, 7.8, 7
_TITLE_LINE, _TEXT_LINE, _ROW = 0.2, 0.14, 0.19
_FIGURE_HEIGHTS = (3.1, 3.95)
_AXIS_LABELS, _KEY_HEIGHT = 0.36, 0.3
_MOST_STATIONS, _MOST_SOURCES = 5, 9
_MOST_PARAGRAPH_LINES = 8

# A line of the notes: its text, whether it is a heading, and the room that it takes.
_Line = tuple[str, bool, float]


def write_validation_page(content: AtlasContent, layers: list[DisplayLayer], path: Path) -> None:
    """Text takes the room that it needs, and the figures and the list of stations the rest."""
    validation = describe_validation(content, layers)
    footer = [*source_lines(content), made_with()]
    fonts = Fonts([content.heading, *footer, *_texts(validation)])
    columns = _note_columns(validation, fonts)
    foot = _HEIGHT - 0.5 - len(footer) * NOTE_LINE
    notes_height = max(sum(line[2] for line in column) for column in columns)
    error_map = next((x for x in layers if x.name == "ghi_std" and x.legend.colours), None)
    title = f"{content.heading}: {validation.title}"
    with saved_sheet(path, _HEIGHT, fonts, title) as sheet:
        sheet.heading(content.heading, validation.title, validation.verdict, validation.notice)
        top = _draw_statement(sheet, validation.statement, HEADING)
        if scores := validation.scores:
            rows = scores.rows[:-1][: _MOST_SOURCES - 1] + scores.rows[-1:]
            top = _draw_table(sheet, replace(scores, rows=rows), top)
        room = foot - notes_height - top
        if validation.residuals and validation.stations:
            top = _draw_stations(
                sheet, content, validation.residuals, validation.stations, top, room
            )
        elif error_map:
            top = _draw_error_map(sheet, content, error_map, top, room - _GAP)
        for left, column in zip((MARGIN, _RIGHT_COLUMN), columns, strict=True):
            _draw_notes(sheet, column, left, top)
        sheet.footer(foot, footer)


def _texts(validation: Validation) -> list[str]:
    """What may hold a user's letters."""
    rows = validation.scores.rows if validation.scores else []
    rows = rows + (validation.stations.rows[:_MOST_STATIONS] if validation.stations else [])
    paragraphs = [text for texts in validation.notes.values() for text in texts]
    return [plain_text(text) for text in (*paragraphs, validation.notice, *(r[0] for r in rows))]


def _draw_statement(sheet: MapLayout, statement: str, top: float) -> float:
    size, line, padding = 10.5, 0.2, 0.2
    lines = sheet.fonts.wrapped(statement, size, INNER - 2 * padding, most_lines=6)
    height = len(lines) * line + 0.22
    sheet.shade(MARGIN, top, INNER, height, _WASH)
    sheet.shade(MARGIN, top, 0.04, height, ACCENT)
    for number, text in enumerate(lines, 1):
        sheet.write(MARGIN + padding, top + 0.06 + number * line, text, size, INNER - 2 * padding)
    return top + height + _GAP


def _draw_title(sheet: MapLayout, left: float, top: float, title: str, room: float) -> None:
    sheet.write(left, top + 0.12, title, _TITLE_SIZE, room, weight="bold")


def _draw_table(sheet: MapLayout, table: Table, top: float) -> float:
    _draw_title(sheet, MARGIN, top, table.title, INNER)
    # Each column of figures is as wide as its longest cell, which leaves the most to the names.
    longest = [max(cells, key=len) for cells in zip(table.headings, *table.rows, strict=True)][1:]
    widths = np.array([sheet.fonts.inches(cell, _TEXT_SIZE) + 0.25 for cell in longest])
    rights = MARGIN + INNER - widths.sum() + widths.cumsum()
    top += _TITLE_LINE
    for number, row in enumerate([table.headings, *table.rows]):
        is_atlas = table.last_is_atlas and number == len(table.rows)
        size, colour = (_TEXT_SIZE, INK) if number else (_SMALL_SIZE, MUTED)
        style = {"color": colour, "weight": "bold" if is_atlas else "normal"}
        baseline = top + _ROW - 0.055
        sheet.write(MARGIN, baseline, row[0], size, INNER - widths.sum(), **style)
        for cell, right, width in zip(row[1:], rights, widths, strict=True):
            sheet.write(right, baseline, cell, size, width, ha="right", **style)
        top += _ROW
        sheet.shade(MARGIN, top, INNER, 0.007, FAINT if number else MUTED)
    return top + _GAP


def _note_columns(validation: Validation, fonts: Fonts) -> tuple[list[_Line], list[_Line]]:
    """The notes in two columns, parted between the headings where they come out most even."""
    blocks = []
    for heading, paragraphs in validation.notes.items():
        lines: list[_Line] = [(heading, True, _TITLE_LINE)]
        for paragraph in paragraphs:
            *first, last = fonts.wrapped(paragraph, _TEXT_SIZE, _COLUMN, _MOST_PARAGRAPH_LINES)
            lines += [(text, False, _TEXT_LINE) for text in first]
            lines.append((last, False, _TEXT_LINE + 0.04))
        if paragraphs:
            blocks.append([*lines, ("", False, 0.08)])
    partings = [
        ([x for block in blocks[:at] for x in block], [x for block in blocks[at:] for x in block])
        for at in range(1, len(blocks) + 1)
    ]
    return min(partings, key=lambda columns: max(map(len, columns)))


def _draw_notes(sheet: MapLayout, lines: list[_Line], left: float, top: float) -> None:
    for text, is_heading, height in lines:
        if is_heading:
            _draw_title(sheet, left, top, text, _COLUMN)
        elif text:
            sheet.write(left, top + 0.1, text, _TEXT_SIZE, _COLUMN)
        top += height


def _draw_stations(
    sheet: MapLayout,
    content: AtlasContent,
    residuals: Residuals,
    table: Table,
    top: float,
    room: float,
) -> float:
    """The plot and the map side by side, and below them as many stations as there is room for."""
    least, most = _FIGURE_HEIGHTS
    table_frame = _TITLE_LINE + _ROW + _GAP
    count = int(np.clip((room - least - table_frame) // _ROW, 0, _MOST_STATIONS))
    rows = table.rows[:count]
    height = min(most, room - (table_frame + len(rows) * _ROW if rows else 0))
    _draw_title(sheet, MARGIN, top, residuals.plot_title, _COLUMN)
    _draw_title(sheet, _RIGHT_COLUMN, top, residuals.map_title, _COLUMN)
    inside, keys = top + _TITLE_LINE + 0.05, top + height - _GAP - _KEY_HEIGHT
    # The labels of the vertical axis stay at its left on a mirrored page.
    start = MARGIN + (0.1 if is_right_to_left() else 0.55)
    plot = sheet.axes(start, inside, _COLUMN - 0.65, keys - inside - _AXIS_LABELS)
    _draw_plot(sheet, plot, residuals)
    _draw_residual_map(sheet, content, residuals, inside, keys - inside)
    _draw_key(sheet, residuals, keys + 0.08)
    return _draw_table(sheet, replace(table, rows=rows), top + height) if rows else top + height


def _draw_plot(sheet: MapLayout, axes: Axes, residuals: Residuals) -> None:
    ticks, area = residuals.ticks, 16 * residuals.dot_scale**2
    ends = np.array(residuals.limits)
    band = ends * (1 - residuals.band), ends * (1 + residuals.band)
    axes.fill_between(
        ends, *band, color="#edf0f3", lw=0, label=directed(f" {residuals.band_label}")
    )
    axes.plot(ends, ends, color=MUTED, lw=0.6, zorder=1)
    kept = [station for station in residuals.stations if station.status != "dropped"]
    dropped = [station for station in residuals.stations if station.status == "dropped"]
    series = [
        (residuals.rival, [(s.measured, s.rival) for s in kept if s.rival], "none", "#8b96a1"),
        (residuals.atlas_label, [(s.measured, s.predicted) for s in kept], INK, "none"),
        (
            residuals.dropped_label,
            [(s.measured, s.predicted) for s in dropped],
            STATION_COLOURS["dropped"],
            "none",
        ),
    ]
    for name, points, fill, edge in series:
        if points:
            label = sheet.fonts.wrapped(name, _SMALL_SIZE, 1.5, most_lines=1)[0]
            width = 0.5 * residuals.dot_scale
            # Matplotlib leaves out of a legend the labels that start with an underscore.
            x, y = np.transpose(points)
            axes.scatter(x, y, area, fc=fill, ec=edge, lw=width, label=directed(f" {label}"))
    labels = [local_numbers(f"{tick:,.0f}") for tick in ticks]
    axes.set(xlim=ends, ylim=ends, xticks=ticks, yticks=ticks)
    axes.set(xticklabels=labels, yticklabels=labels)
    axes.set_xlabel(directed(residuals.x_label), size=_SMALL_SIZE, color=MUTED)
    axes.set_ylabel(directed(residuals.y_label), size=_SMALL_SIZE, color=MUTED)
    axes.tick_params(length=2, color=FAINT, labelsize=6.5, labelcolor=MUTED)
    axes.spines[:].set_color(FAINT)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -_AXIS_LABELS * sheet.figure.dpi / axes.bbox.height),
        borderaxespad=0,
        ncols=2,
        columnspacing=1,
        fontsize=_SMALL_SIZE,
        labelcolor=INK,
        handlelength=1.2,
        handletextpad=0.2,
        markerscale=1 / residuals.dot_scale,
        markerfirst=not is_right_to_left(),
        reverse=True,
    )


def _draw_residual_map(
    sheet: MapLayout, content: AtlasContent, residuals: Residuals, top: float, height: float
) -> None:
    view = MapView(main_land(content.boundary), content.projection)
    # The largest residuals are drawn last, on top.
    stations = residuals.stations[::-1]
    points = view.to_km([s.lon for s in stations], [s.lat for s in stations])
    axes = sheet.axes(_RIGHT_COLUMN, top, _COLUMN, height)
    view.frame(axes, (_COLUMN, height), margin=0.06, holding=points)
    axes.add_artist(PathPatch(view.outline, fc="#edf0f3", ec="#9aa5b1", lw=0.5, joinstyle="round"))
    scale = residuals.dot_scale
    edges = [STATION_COLOURS["dropped"] if s.status == "dropped" else INK for s in stations]
    widths = [scale * (1.2 if s.status == "dropped" else 0.4) for s in stations]
    fills = [station.colour for station in stations]
    x, y = points.T
    axes.scatter(x, y, 40 * scale**2, fills, edgecolors=edges, linewidths=widths, zorder=2)


def _draw_key(sheet: MapLayout, residuals: Residuals, top: float) -> None:
    width = 0.29
    left = _RIGHT_COLUMN + (_COLUMN - width * len(residuals.colours)) / 2
    right = left + width * len(residuals.colours)
    for number, colour in enumerate(residuals.colours):
        sheet.shade(left + number * width, top, width, 0.1, colour)
    for number, label in enumerate(residuals.edge_labels, 1):
        sheet.write(left + number * width, top + 0.22, label, 6, width, ha="center", color=MUTED)
    room = left - _RIGHT_COLUMN
    sheet.write(left - 0.06, top + 0.085, residuals.low_label, 6.5, room, ha="right", color=MUTED)
    sheet.write(right + 0.06, top + 0.085, residuals.high_label, 6.5, room, color=MUTED)


def _draw_error_map(
    sheet: MapLayout, content: AtlasContent, layer: DisplayLayer, top: float, room: float
) -> float:
    _draw_title(sheet, MARGIN, top, _("Stated error of the year, as one standard deviation"), INNER)
    view = MapView(main_land(content.boundary), content.projection)
    top += _TITLE_LINE
    height = float(
        np.clip(INNER * view.aspect, 1, min(5, room - _TITLE_LINE - legend_height(layer)))
    )
    axes = sheet.axes(MARGIN, top, INNER, height)
    km_per_inch = view.frame(axes, (INNER, height), margin=0.06)
    left, right, bottom, upper = view.extent
    pixels = round(max(right - left, upper - bottom) / km_per_inch * DPI)
    renderer = RasterRenderer(view, layer.transform, layer.bands.shape[1:], pixels)
    view.draw_raster(axes, renderer.paint(layer.bands[0], layer.legend), edge_width=0.6)
    sheet.legend(layer, top + height, km_per_inch)
    return top + height + legend_height(layer) + _GAP
