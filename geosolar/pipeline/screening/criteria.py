"""From the settings of a screening to its criteria, reading the files that they name."""

import re

import numpy as np
import xarray as xr

from geosolar.core.cube import SHADING
from geosolar.core.errors import InputError, suggestion, warn
from geosolar.core.translation import N_
from geosolar.io.files import file_name
from geosolar.pipeline.screening.areas import area_criterion, describe_rule
from geosolar.pipeline.screening.reading import (
    InMemory,
    layer_label,
    read_band,
    read_shapes,
)
from geosolar.pipeline.study_area import metres_per_unit
from geosolar.screening import layers
from geosolar.screening.criteria import Criterion, RasterCriterion, VectorCriterion
from geosolar.screening.raster_rules import SlopeRule, ValueRule
from geosolar.screening.scanline import Effect
from geosolar.screening.settings import ScreeningSettings

_COARSE_DEM_METRES = 500


def build_criteria(
    settings: ScreeningSettings, atlas: xr.Dataset, in_memory: InMemory, keep_suspect: bool
) -> list[Criterion]:
    """In the order of the settings, each with a name of its own that suits a column."""
    bounds = layers.get_bounds(atlas)
    thresholds = _thresholds(settings, atlas)
    criteria = [area_criterion(area, bounds, in_memory, keep_suspect) for area in settings.exclude]
    for near in settings.near:
        label = near.name or layer_label(near.file)
        description = N_(f"farther than {near.within_m:,g} m from {label}")
        parts = read_shapes(near.file, bounds, in_memory).geometry.to_numpy()
        criteria.append(
            VectorCriterion(label, description, parts, near.within_m, Effect(inverted=True))
        )
    if settings.max_slope is not None:
        criteria.append(_slope(settings.max_slope, settings, atlas, in_memory, keep_suspect))
    criteria += thresholds
    criteria += [area_criterion(area, bounds, in_memory, keep_suspect) for area in settings.include]
    taken = set()
    for criterion in criteria:
        base = re.sub(r"\W+", "_", criterion.name.lower()).strip("_") or "criterion"
        criterion.name, copy = base, 1
        while criterion.name in taken:
            copy += 1
            criterion.name = f"{base}_{copy}"
        taken.add(criterion.name)
        if 0 < (metres := np.max(criterion.metres, initial=0)) < 1:
            warn(N_(f"'{base}' has a distance of {metres:g} m. It is in metres, not degrees."))
    return criteria


def _slope(
    max_slope: float,
    settings: ScreeningSettings,
    atlas: xr.Dataset,
    in_memory: InMemory,
    keep_suspect: bool,
) -> RasterCriterion:
    dem, scale = settings.dem, settings.slope_scale
    if dem is None and "elevation" not in atlas.variables:
        raise InputError("`max_slope` needs elevations, and the atlas has none. Give `dem`.")
    elevation = atlas["elevation"] if dem is None else read_band(dem, in_memory, keep_suspect)
    # A shaded atlas ends where its DEM does, but its last pixels overhang ground of unknown slope.
    shaded_by = atlas[layers.resource_layer(atlas)].attrs.get(SHADING)
    overhangs = dem is not None and shaded_by == file_name(dem)
    rule = SlopeRule(max_slope, metres_per_unit(elevation), scale, picks_rest=overhangs)
    gradient = 100 * np.tan(np.radians(max_slope))
    description = N_(f"steeper than {max_slope:.3g}° ({gradient:.3g}%)")
    criterion = RasterCriterion(
        "slope", description, elevation, rule, effect=Effect(inverted=overhangs)
    )
    criterion.description += N_(f" between elevations {criterion.cell_metres:,.0f} m apart")
    if scale >= 2 * criterion.cell_metres:
        criterion.description += N_(f", averaged over {scale:g} m")
    if criterion.cell_metres > _COARSE_DEM_METRES:
        warn(
            N_(
                f"Slope comes from elevations {criterion.cell_metres / 1000:.1f} km apart, which "
                "show mountains but not hillsides. Give a DEM of 100 m or finer with `dem`."
            )
        )
    return criterion


def _thresholds(settings: ScreeningSettings, atlas: xr.Dataset) -> list[Criterion]:
    known = layers.yearly_layers(atlas)
    criteria: list[Criterion] = []
    for name in dict.fromkeys([*settings.minimum, *settings.maximum]):
        if name not in known:
            raise InputError(f"The atlas has no yearly layer '{name}'. {suggestion(name, known)}")
        values = layers.masked_values(atlas[name])
        minimum, maximum = settings.minimum.get(name), settings.maximum.get(name)
        low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
        # Such as a daily mean for a yearly total, or Wh for kWh.
        if low > 0 and any(
            not low / 100 < (limit or low) < high * 100 for limit in (minimum, maximum)
        ):
            units = atlas[name].attrs.get("units", "")
            warn(
                N_(
                    f"'{name}' runs from {low:.4g} to {high:.4g} {units}. Check its threshold's "
                    "unit."
                )
            )
        rule = ValueRule(above=maximum, below=minimum, excludes_nodata=True)
        layer = atlas[name].transpose("y", "x").copy(data=values)
        criteria.append(RasterCriterion(name, f"{name} {describe_rule(rule)}", layer, rule))
    return criteria
