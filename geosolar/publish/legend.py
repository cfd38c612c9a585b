"""The classes of a layer: one legend serves QGIS, the web atlas and the print maps."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geosolar.publish.appearance import Appearance, plain_text, ramp_colours, sentence_case
from geosolar.publish.translation import _, number, translated

_MOST_CLASSES = 18
_MOST_LISTED_COUNTS = 12
_SAMPLE_SIZE = 200_000
# A few extreme cells fall into open-ended classes instead of flattening the rest of the map.
_TAIL_PERCENT = 0.5
# The whole ramp stands for at least this share of the values: about three times the error of a
# map of irradiation, so that a difference within that error does not look like a contrast.
_LEAST_RELATIVE_SPAN = 0.15
_EVEN_PERCENT = 10


@dataclass(frozen=True)
class Legend:
    """Colours for ranges between ``edges`` (upper edge included), or for named ``codes``.

    A layer without values has no colours. ``decimals`` is the precision at which values are shown.
    """

    colours: list[str] = field(default_factory=list)
    edges: list[float] = field(default_factory=list)
    codes: dict[int, str] = field(default_factory=dict)
    open_below: bool = False
    open_above: bool = False
    decimals: int = 0

    def classify(self, values: NDArray) -> NDArray[np.intp]:
        """Each value's place in ``colours``, or -1 where it has none."""
        if not self.colours:
            return np.full(values.shape, -1)
        if self.codes:
            codes = np.array(list(self.codes))
            places = np.searchsorted(codes, values).clip(max=len(codes) - 1)
            return np.where(codes[places] == values, places, -1)
        return np.where(np.isnan(values), -1, np.searchsorted(self.edges[1:-1], values))

    def edge_labels(self) -> list[str]:
        """The edges with as few decimals as they need; empty at an open end."""
        exact = (
            places
            for places in range(self.decimals)
            if np.allclose(np.round(self.edges, places), self.edges, rtol=1e-12, atol=0)
        )
        places = next(exact, self.decimals)
        labels = [number(edge + 0.0, places).replace("-", "−") for edge in self.edges]
        for end, is_open in ((0, self.open_below), (-1, self.open_above)):
            if is_open:
                labels[end] = ""
        return labels

    def tick_labels(self, most: int) -> list[str]:
        """The edge labels, thinned to ``most`` at the roundest numbers."""
        labels = self.edge_labels()
        if len(labels) <= most:
            return labels
        step = self.edges[1] - self.edges[0]
        every = next(n for n in (2, 4, 5, 10) if len(labels) <= n * most and _is_round(n * step))
        return [
            label if round(edge / step) % every == 0 else ""
            for edge, label in zip(self.edges, labels, strict=True)
        ]

    def class_labels(self) -> list[str]:
        if self.codes:
            return list(self.codes.values())
        return [_range_label(low, high) for low, high in pairwise(self.edge_labels())]

    def renamed(self, names: dict[int, str]) -> "Legend":
        return replace(self, codes={code: names.get(code) or n for code, n in self.codes.items()})


def _is_round(step: float) -> bool:
    return f"{step:.1e}"[:3] in ("1.0", "2.0", "2.5", "4.0", "5.0")


def _range_label(low: str, high: str) -> str:
    if not (low and high):
        return f"> {low}" if low else f"≤ {high}"
    return low if low == high else f"{low} – {high}"


def layer_values(layer: xr.DataArray) -> NDArray[np.float32]:
    """A layer's values as its GeoTIFF holds them, with NaN for all that is missing."""
    values = layer.values.astype(np.float32, copy=False)
    missing = np.isinf(values)
    if "nodata" in layer.attrs:
        missing |= values == layer.attrs["nodata"]
    return np.where(missing, np.float32("nan"), values) if missing.any() else values


def legend_for(layer: xr.DataArray, values: NDArray, appearance: Appearance) -> Legend:
    """Named classes where the layer has CF flags or a few counts; else ranges at round numbers."""
    if "flag_values" in layer.attrs:
        return _listed(_flag_names(layer), appearance.ramp)
    if appearance.whole or layer.dtype.kind in "iub":
        known = values[~np.isnan(values)]
        is_few = known.size and np.ptp(known) < _MOST_LISTED_COUNTS
        if is_few and ((counts := np.unique(known)) % 1 == 0).all():
            return _listed({int(count): number(count) for count in counts}, appearance.ramp)
    return ranged_legend(values, appearance)


def _flag_names(layer: xr.DataArray) -> dict[int, str]:
    codes = np.atleast_1d(layer.attrs["flag_values"]).astype(int).tolist()
    meanings = plain_text(layer.attrs.get("flag_meanings")).split()
    names = dict(zip(codes, meanings, strict=False))
    return {
        code: sentence_case(translated(names.get(code, str(code)).replace("_", " ")))
        for code in sorted(codes)
        if code != layer.attrs.get("nodata")
    }


def _listed(codes: dict[int, str], ramp: str) -> Legend:
    return Legend(ramp_colours(ramp, len(codes)), codes=codes)


def _known_sample(values: NDArray) -> NDArray:
    """Evenly spaced ones among those that are not NaN, without a copy of twelve large maps."""
    bands = values if values.ndim > 2 else [values]
    counts = np.array([np.count_nonzero(~np.isnan(band)) for band in bands])
    step = counts.sum() // _SAMPLE_SIZE + 1
    starts = (counts - counts.cumsum()) % step
    return np.concatenate(
        [band[~np.isnan(band)][at::step].copy() for band, at in zip(bands, starts, strict=True)]
    )


def ranged_legend(
    values: NDArray, appearance: Appearance, least_span: float = _LEAST_RELATIVE_SPAN
) -> Legend:
    """Equal ranges at round numbers over the values that are not NaN."""
    sample = _known_sample(values)
    if not sample.size:
        return Legend()
    least, most = float(np.nanmin(values)), float(np.nanmax(values))
    low, high = appearance.range or np.percentile(sample, [_TAIL_PERCENT, 100 - _TAIL_PERCENT])
    if low == high:
        low, high = least, most
    size = max(abs(low), abs(high)) or 1.0
    three_digits = 0 if appearance.whole else max(0, 2 - int(np.floor(np.log10(size))))
    if low == high:
        value = round(least, three_digits)
        return Legend(ramp_colours(appearance.ramp, 1), [value, value], decimals=three_digits)
    step = _round_step(max(high - low, size * least_span) / _MOST_CLASSES)
    step = max(step, 1.0) if appearance.whole else step
    first = np.floor(low / step + 1e-4)
    last = max(np.ceil(high / step - 1e-4), first + 1)
    decimals = 0 if appearance.whole else max(three_digits, int(np.ceil(-np.log10(step / 10))))
    edges = np.round(np.arange(first, last + 1) * step, decimals).tolist()
    below, above = least < edges[0] - step * 1e-3, most > edges[-1] + step * 1e-3
    edges = [edges[0] - step] * below + edges + [edges[-1] + step] * above
    count = len(edges) - 1
    # A map that is nearly even takes only the middle of the ramp.
    spare = max(0, round(size * least_span / step) - count) // 2
    colours = ramp_colours(appearance.ramp, count + 2 * spare)[spare : spare + count]
    return Legend(colours, edges, open_below=below, open_above=above, decimals=decimals)


def evenness_note(legend: Legend, values: NDArray) -> str:
    """Says how little a map varies, if that is little; else empty."""
    if not legend.edges or legend.edges[0] == legend.edges[-1]:
        return ""
    least, most = float(np.nanmin(values)), float(np.nanmax(values))
    if not least < most:
        return ""
    percent = math.ceil(100 * (most - least) / max(abs(least), abs(most)))
    if percent > _EVEN_PERCENT:
        return ""
    return _("Nearly even: all values lie within {percent}% of each other.").format(percent=percent)


def _round_step(least: float) -> float:
    power = 10.0 ** np.floor(np.log10(least))
    steps = (1, 2, 2.5, 5, 10) if power >= 10 else (1, 2, 5, 10)
    return float(next(step * power for step in steps if step * power >= least))
