"""index.html: the viewer, Leaflet and every layer or its overview, in one file for use offline."""

import html
import json
import math
import re
from pathlib import Path
from typing import Any

from geosolar._version import VERSION
from geosolar.io.output.provenance import to_json_types
from geosolar.publish.appearance import asset
from geosolar.publish.content import AtlasContent
from geosolar.publish.display_layer import DisplayLayer
from geosolar.publish.legend import Legend, ranged_legend
from geosolar.publish.validation import describe_validation
from geosolar.publish.web_bands import packed_band
from geosolar.publish.web_language import page_language, shown_report, translated_template
from geosolar.publish.web_places import places
from geosolar.publish.web_sites import bearings, screening_entry
from geosolar.publish.web_tiles import TILE_SIZE, tile_folder, tile_names, write_tiles
from geosolar.screening.columns import LAYERS

# Leaves 3 MB of a 15 MB page to outlines, tables and the viewer.
MAX_GRID_BYTES = 12_000_000
_SCRIPTS = (
    "page.js",
    "grid.js",
    "raster.js",
    "place.js",
    "sites.js",
    "ranking.js",
    "about.js",
    "validation.js",
    "names.js",
    "islets.js",
    "map.js",
)


def write_web_atlas(content: AtlasContent, layers: list[DisplayLayer], path: Path) -> None:
    """The page also lists the layers' tiles that lie beside it."""
    viewer = "\n".join(asset(f"viewer/{name}") for name in _SCRIPTS)
    atlas = {
        "version": content.report.get("geosolar_version", VERSION),
        "report": shown_report(content.report),
        "caveat": content.caveat,
        "validation": None if content.is_screening else describe_validation(content, layers),
        "language": page_language(viewer),
        **places(content, layers),
        "screening": screening_entry(content),
    }
    parts = {
        "title": html.escape(content.heading),
        "version": VERSION,
        "styles": asset("leaflet/leaflet.css") + asset("viewer/viewer.css"),
        "licence": html.escape(asset("leaflet/LICENSE")),
        "leaflet": asset("leaflet/leaflet.js"),
        "viewer": f'(() => {{\n"use strict";\n{viewer}}})();',
        "atlas": _script_safe_json(
            to_json_types(atlas) | bearings(content) | _grids(layers, path.parent)
        ),
    }
    template = translated_template(asset("viewer/index.html"))
    # One pass, so that a user's text that looks like a placeholder stays text.
    page = re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], template)
    path.write_text(page, encoding="utf-8")


def _script_safe_json(document: Any) -> str:
    """Without ``<``, no text can end the script element that holds it."""
    return json.dumps(document, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _grids(layers: list[DisplayLayer], folder: Path) -> dict[str, Any]:
    """The layers on their common grid. What is too heavy for the page joins the tiles."""
    overview, entries = _light_entries(layers)
    blocks: set[int] = set()
    for layer, entry in zip(layers, entries, strict=True):
        if overview.block > 1:
            tiles = tile_folder(layer)
            write_tiles(layer, overview.block, folder / tiles)
            entry |= {"tileFolder": tiles, "tiles": tile_names(folder / tiles)}
            blocks |= {int(name.partition("_")[0]) for name in entry["tiles"]}
    pyramid = {"tileSize": TILE_SIZE, "tileBlocks": sorted(blocks, reverse=True)}
    return {"grid": _grid_entry(overview) | pyramid, "layers": entries}


def _light_entries(layers: list[DisplayLayer]) -> tuple[DisplayLayer, list[dict[str, Any]]]:
    """The first layer and all layers' entries, coarsened further while they are too heavy."""
    factor = 1
    while True:
        shown = [layer.coarsened(factor) for layer in layers]
        entries = [_layer_entry(layer) for layer in shown]
        size = sum(len(band["data"]) for entry in entries for band in entry["bands"])
        if size <= MAX_GRID_BYTES or shown[0].bands[0].size == 1:
            return shown[0], entries
        factor = max(factor + 1, math.ceil(factor * math.sqrt(size / MAX_GRID_BYTES)))


def _grid_entry(layer: DisplayLayer) -> dict[str, Any]:
    transform = layer.transform
    return {
        "left": transform.c,
        "top": transform.f,
        "dx": transform.a,
        "dy": transform.e,
        "rows": layer.bands.shape[1],
        "columns": layer.bands.shape[2],
        "block": layer.block,
        "note": layer.coarsening_note,
    }


def _layer_entry(layer: DisplayLayer) -> dict[str, Any]:
    own_legends = []
    if layer.months and not layer.legend.codes:
        own_legends = [ranged_legend(band, layer.appearance) for band in layer.bands]
    return {
        "name": layer.name,
        "stem": layer.stem,
        "title": layer.appearance.title,
        "group": layer.appearance.group,
        "description": layer.description,
        "unit": layer.unit,
        "comment": layer.comment,
        "notice": layer.notice,
        "offGrid": layer.stem in LAYERS and LAYERS[layer.stem].off_grid,
        "seasonsNote": layer.seasons_note,
        "months": layer.months,
        "decimals": layer.legend.decimals,
        "legend": _legend_entry(layer.legend),
        "monthLegends": [_legend_entry(legend) for legend in own_legends],
        "bands": [packed_band(band, layer.legend.decimals) for band in layer.bands],
    }


def _legend_entry(legend: Legend) -> dict[str, Any]:
    return {
        "colours": legend.colours,
        "edges": legend.edges,
        "ticks": legend.tick_labels(most=8),
        "openEnds": [bool(legend.open_below), bool(legend.open_above)],
        "codes": list(legend.codes),
        "labels": legend.class_labels(),
    }
