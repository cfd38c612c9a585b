"""An atlas in the making. Each stage is kept on disk, which bounds memory and lets a broken run go
on from where it stopped."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import xarray as xr

from geosolar.core.cube import inherit_simulated
from geosolar.core.progress import step
from geosolar.io.output.checkpoints import checkpoint
from geosolar.photovoltaics.description import describe_system
from geosolar.photovoltaics.layers import yield_layers
from geosolar.pipeline.inputs import AtlasInputs
from geosolar.pipeline.recipe import Recipe
from geosolar.pipeline.sources.grid_sources import GridSource


@dataclass
class AtlasDraft:
    """The ``layers`` so far and what goes with them, kept in the folder ``scratch``."""

    recipe: Recipe
    sources: AtlasInputs
    wanted: set[str]
    scratch: Path
    layers: xr.Dataset = field(default_factory=xr.Dataset)
    stations: gpd.GeoDataFrame | None = None
    zones: gpd.GeoDataFrame | None = None
    flag_counts: xr.Dataset | None = None
    report: dict[str, Any] = field(default_factory=lambda: {"methods": {}, "validation": []})
    # The grids that hold the shade of the terrain, each with its weight in the merge.
    shaded: list[tuple[GridSource, float]] = field(default_factory=list)
    # What the yield was computed from.
    irradiance: xr.Dataset = field(default_factory=xr.Dataset)

    def needs(self, *names: str) -> bool:
        return bool(self.wanted.intersection(names))

    def checkpoint(self, label: str, cube: xr.Dataset) -> xr.Dataset:
        with step(label):
            return checkpoint(cube, self.scratch / label.lower().replace(" ", "-"))

    def add(self, label: str, layers: xr.Dataset) -> None:
        self.layers = self.layers.assign(self.checkpoint(label, layers).data_vars)

    def add_yield(self, irradiance: xr.Dataset, *, components: bool = False) -> None:
        self.irradiance = irradiance
        layers = yield_layers(irradiance, self.recipe.pv, components=components)
        self.add("Computing PV yield", layers)
        self.report["pv"] = {
            key: value for key, value in layers.attrs.items() if key != "simulated"
        }
        self.report["methods"]["PV yield"] = describe_system(self.report["pv"])

    def label_if_simulated(self, source: xr.Dataset) -> None:
        label = inherit_simulated(self.report, source.attrs)
        self.layers.attrs |= label
        self.report |= label
