"""A whole screening: eligible land, its potential by region, candidate sites and a report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import NDArray

from geosolar.core.boundaries import near_longitude
from geosolar.core.cube import inherit_simulated
from geosolar.core.errors import listed, warn
from geosolar.core.grid import MAX_CELLS, WGS84
from geosolar.core.translation import N_
from geosolar.screening import geometry, layers, sites
from geosolar.screening.columns import Column, describe_tables
from geosolar.screening.criteria import Criterion, RasterCriterion, VectorCriterion
from geosolar.screening.distances import distances_km
from geosolar.screening.eligibility import Eligibility, compute_eligibility
from geosolar.screening.fine_grid import FineGrid
from geosolar.screening.patches import PatchCells
from geosolar.screening.plants import Connection, cost_columns, supply_curve, yield_columns
from geosolar.screening.points import point_coordinates, point_table, region_names
from geosolar.screening.potential import Potential, default_density, yield_per_resource
from geosolar.screening.ranking import ranking_columns, weighted_scores
from geosolar.screening.raster_rules import SlopeRule
from geosolar.screening.reasons import Reasons
from geosolar.screening.settings import ScreeningSettings
from geosolar.screening.tile import SiteRules
from geosolar.screening.zonal_statistics import rank_scores

if TYPE_CHECKING:
    import geopandas as gpd

_MAX_NODATA_SHARE = 0.001
_LEAST_SHARE_IN_SITES = 0.5
_MOST_MAPPED_CELLS = 16_000_000


@dataclass
class Screening:
    """``layers`` holds the eligible share on the atlas's grid and, if asked for, the fine one.

    ``columns`` describes each column of each of the ``tables``.
    """

    layers: list[xr.DataArray]
    regions: "gpd.GeoDataFrame"
    sites: "gpd.GeoDataFrame"
    points: "gpd.GeoDataFrame | None"
    report: dict[str, Any]
    supply_curve: pd.DataFrame | None = None
    grid_lines: "gpd.GeoDataFrame | None" = None
    roads: "gpd.GeoDataFrame | None" = None
    columns: dict[str, dict[str, Column]] = field(default_factory=dict)
    # For the maps: the finest eligible share that is cheap to draw, why the rest is excluded,
    # and the DEM of the slopes.
    mapped_share: xr.DataArray | None = None
    reasons: Reasons | None = None
    dem: xr.DataArray | None = None

    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that this screening has, best first, by the names of their files."""
        tables = {
            "regions": self.regions.sort_values("rank"),
            "sites": self.sites,
            "points": self.points,
            "supply_curve": self.supply_curve,
        }
        return {name: table for name, table in tables.items() if table is not None}


def make_fine_grid(
    atlas: xr.Dataset, regions: "gpd.GeoDataFrame", resolution: float | None
) -> FineGrid:
    covered = regions.geometry.to_numpy()[regions["covered_km2"] > 0]
    reached, _ = geometry.with_wrapped_copies(covered, layers.get_bounds(atlas))
    return FineGrid.on(atlas, tuple(shapely.total_bounds(reached)), resolution)


def assess(
    atlas: xr.Dataset,
    regions: "gpd.GeoDataFrame",
    grid: FineGrid,
    criteria: Sequence[Criterion],
    settings: ScreeningSettings,
    points: "gpd.GeoDataFrame | None" = None,
    connection: Connection | None = None,
) -> Screening:
    """``regions`` is the table from ``zonal_statistics``, which the result extends."""
    outlines, names = regions.geometry.to_numpy(), regions["name"].to_numpy(object)
    bounds = layers.get_bounds(atlas)
    near = [c for c in criteria if isinstance(c, VectorCriterion) and c.effect.inverted]
    weights = ranking_columns(atlas, [c.name for c in near], settings)
    lattice = None if settings.max_area is None else sites.parcel_shape(grid, settings.max_area)[1]
    lonlat = None if points is None else point_coordinates(points, bounds)
    keeps_fine = _keeps_fine_share(grid, settings)
    maps_fine = bool(criteria) and grid.extent.height * grid.extent.width <= _MOST_MAPPED_CELLS
    land = compute_eligibility(
        atlas,
        outlines,
        criteria,
        grid,
        SiteRules(settings.min_area, settings.max_gap / grid.cell_metres, lattice),
        points=lonlat,
        fine_share=keeps_fine or maps_fine,
    )
    _warn_of_ineffective_criteria(land, criteria)

    resource = layers.resource_layer(atlas)
    yield_factor, yield_basis = yield_per_resource(atlas[resource])

    potential = Potential(settings.density or default_density(atlas[resource]), yield_factor)
    removing = [(n, c) for n, c in enumerate(criteria) if not c.effect.includes]
    including = [(n, c) for n, c in enumerate(criteria) if c.effect.includes]
    by_region = {
        "eligible_km2": land.eligible[:-1],
        "eligible_share": (land.eligible[:-1] / regions["area_km2"].to_numpy()).clip(0, 1),
        **potential.columns(land.eligible[:-1], land.resource_mean[:-1]),
        f"eligible_{resource}_mean": land.resource_mean[:-1],
        **{f"removed_{c.name}_km2": land.removed[:-1, n] for n, c in removing},
        **{f"restored_{c.name}_km2": land.removed_alone[:-1, n] for n, c in including},
    }
    table = _insert_columns(regions, "covered_km2", by_region)
    table["rank"] = rank_scores(land.resource_mean[:-1], regions["rank"].to_numpy())

    cells = sites.find_sites(land.patches, grid, settings)
    areas = cells.areas()
    _warn_of_scattered_land(areas.sum(), land.eligible[-1], settings)
    found, uncertainty = _site_table(cells, grid, atlas, near, potential, connection)
    found.insert(0, "score", weighted_scores(found, weights))
    best = np.lexsort((-areas.round(6), -found["score"].round(9)))[: settings.max_sites]
    found = _with_ranks(found.iloc[best], outlines, names)
    curve = None
    if connection is not None:
        curve = supply_curve(found, sites.region_shares(cells.select(best), grid, outlines, names))

    report = {
        "land_km2": land.land[-1],
        "eligible_km2": land.eligible[-1],
        **potential.columns(land.eligible[-1], land.resource_mean[-1]),
        "density_mw_per_km2": potential.density,
        "resource": resource,
        "yield": yield_basis,
        "resolution": -grid.transform.e,
        "criteria": [
            {
                "name": criterion.name,
                "description": criterion.description,
                "removed_km2": land.removed[-1, n],
                "removed_by_it_alone_km2": land.removed_alone[-1, n],
                "without_data_km2": land.nodata[n],
            }
            for n, criterion in removing
        ],
        "inclusions": [
            {
                "name": c.name,
                "description": c.description,
                "restored_km2": land.removed_alone[-1, n],
            }
            for n, c in including
        ],
        "max_gap_m": settings.max_gap,
        "sites_km2": areas.sum(),
        "sites_found": areas.size,
        "min_area_km2": settings.min_area,
        "sites_kept": len(found),
        "site_weights": weights,
        "uncertainty": uncertainty,
    }
    if connection is not None:
        report["costs"] = {"example": connection.is_example, **connection.costs.model_dump()}
    if points is not None and lonlat is not None:
        region = region_names(lonlat, outlines, names)
        points = point_table(points, lonlat, region, atlas, criteria, land.point_exclusions)
    simulated = inherit_simulated(atlas.attrs)
    shares = (land.share, land.fine_share if keeps_fine else None)
    maps = [share.assign_attrs(simulated) for share in shares if share is not None]
    screening = Screening(maps, table, found, points, report | simulated, curve)
    screening.mapped_share = land.fine_share if maps_fine else land.share
    if land.reasons is not None:
        screening.reasons = land.reasons.with_blanks(atlas[resource], len(report["criteria"]) + 1)
    if settings.dem is not None:
        slopes = (c for c in criteria if isinstance(getattr(c, "rule", None), SlopeRule))
        screening.dem = next((c.raster for c in slopes if isinstance(c, RasterCriterion)), None)
    if connection is not None:
        screening.grid_lines, screening.roads = connection.grid_lines, connection.roads
    currency = connection.costs.currency if connection else ""
    screening.columns = describe_tables(screening.tables(), atlas, currency)
    return screening


def _site_table(
    cells: PatchCells,
    grid: FineGrid,
    atlas: xr.Dataset,
    near: Sequence[VectorCriterion],
    potential: Potential,
    connection: Connection | None,
) -> tuple["gpd.GeoDataFrame", dict[str, Any]]:
    """Every site's figures, and what its P90 rests on."""
    import geopandas as gpd

    outlines, areas = sites.site_outlines(cells, grid), cells.areas()
    means = sites.layer_means(cells, grid, atlas)
    resource = means[f"{layers.resource_layer(atlas)}_mean"]
    figures = {"area_km2": areas, **potential.columns(areas, resource)}
    distances = {f"distance_{c.name}_km": distances_km(outlines, c.parts) for c in near}
    if near:
        figures["distance_km"] = np.min(list(distances.values()), axis=0)
    mean_yield = resource * potential.yield_factor
    added, uncertainty = yield_columns(means, mean_yield, connection)
    if connection is not None:
        added |= cost_columns(outlines, figures["capacity_mw"], mean_yield, connection)
    columns = figures | distances | means | added
    return gpd.GeoDataFrame(columns, geometry=outlines, crs=WGS84), uncertainty


def _with_ranks(found: "gpd.GeoDataFrame", outlines: NDArray, names: NDArray) -> "gpd.GeoDataFrame":
    """Number and name sites that are in order, and say where each lies."""
    found = found.reset_index(drop=True)
    found.insert(0, "rank", found.index + 1)
    inside = shapely.get_coordinates(shapely.point_on_surface(found.geometry.to_numpy()))
    labels = {
        "name": np.array([N_(f"Site {rank}") for rank in found["rank"]], object),
        "region": region_names(inside, outlines, names),
    }
    position = {"lat": inside[:, 1], "lon": near_longitude(inside[:, 0], 0)}
    return _insert_columns(_insert_columns(found, "rank", labels), "energy_gwh", position)


def _warn_of_scattered_land(
    sites_km2: float, eligible_km2: float, settings: ScreeningSettings
) -> None:
    if sites_km2 >= _LEAST_SHARE_IN_SITES * eligible_km2:
        return
    held = (
        N_(f"The sites hold only {sites_km2 / eligible_km2:.0%}")
        if sites_km2
        else N_("No site holds any")
    )
    wider = N_(f"a `max_gap` wider than {settings.max_gap:g} m")
    warn(
        N_(
            f"{held} of the {eligible_km2:,.5g} km² of eligible land, which lies mostly in pieces "
            f"under {settings.min_area:g} km². Try a smaller `min_area`, or {wider}"
        )
        + (N_(", or a larger `max_area`") if settings.max_area else "")
        + "."
    )


def _keeps_fine_share(grid: FineGrid, settings: ScreeningSettings) -> bool:
    if settings.resolution is None or grid.rows_per_pixel == grid.columns_per_pixel == 1:
        return False
    cells = grid.extent.height * grid.extent.width
    if cells > MAX_CELLS:
        warn(
            N_(
                f"The fine grid's {cells:,} cells are more than a map may hold ({MAX_CELLS:,}). "
                "Sites use them, but the eligible share is mapped on the atlas's pixels only."
            )
        )
    return cells <= MAX_CELLS


def _insert_columns(
    table: "gpd.GeoDataFrame", after: str, columns: dict[str, Any]
) -> "gpd.GeoDataFrame":
    old = [name for name in table if name not in columns]
    at = old.index(after) + 1
    return table.copy().assign(**columns)[[*old[:at], *columns, *old[at:]]]


def _warn_of_ineffective_criteria(land: Eligibility, criteria: Sequence[Criterion]) -> None:
    for n, criterion in enumerate(criteria):
        share = land.nodata[n] / land.land[-1]
        if share > _MAX_NODATA_SHARE:
            effect = N_("It removes none of that land.")
            if isinstance(rule := getattr(criterion, "rule", None), SlopeRule):
                effect = N_("Its voids are left out, but land beyond its edges is not.")
                effect = N_("That land is left out.") if rule.picks_rest else effect
            warn(
                N_(
                    f"The raster for '{criterion.name}' has no value on {land.nodata[n]:,.0f} km² "
                    f"({share:.1%}) of the regions. {effect}"
                )
            )
        is_idle = isinstance(criterion, VectorCriterion) and not land.removed[-1, n]
        if is_idle and criterion.effect.includes:
            warn(N_(f"The inclusion '{criterion.name}' covers nothing of the regions."))
        elif is_idle and not criterion.effect.inverted:
            warn(N_(f"The exclusion '{criterion.name}' removes nothing from the regions."))
    if not land.eligible[-1] > 0:
        shares = land.removed[-1] / land.land[-1]
        worst = (f"{criteria[n].name} ({shares[n]:.0%})" for n in np.argsort(-shares))
        warn(N_(f"No land is eligible. The criteria remove: {listed(worst)}."))
