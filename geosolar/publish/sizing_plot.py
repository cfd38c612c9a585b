"""Plots of off-grid systems: a site's curves and months, or a grid's maps."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from geosolar.core.errors import InputError
from geosolar.core.grid import get_crs, is_grid
from geosolar.core.time import MONTH_NAMES, MONTHS
from geosolar.publish.figure import COLOURS, saved_figure
from geosolar.publish.horizon_plot import draw_horizon

MAX_SITES = 12


def check_plottable(cube: xr.Dataset) -> None:
    if cube.sizes.get("site", 0) > MAX_SITES:
        raise InputError(f"A plot shows {MAX_SITES} sites at most, not {cube.sizes['site']}.")


def plot_sizing(
    result: xr.Dataset,
    path: Path | str | None,
    *,
    horizon: xr.DataArray | None = None,
    overwrite: bool = False,
) -> Figure:
    height = 4.4 if is_grid(result) else 0.4 + 3.6 * result.sizes["site"]
    width = 12 if horizon is None or is_grid(result) else 18
    with saved_figure(path, (width, height), overwrite=overwrite) as figure:
        notes = [
            f"{result.attrs['daily_load_kwh']:.4g} kWh a day, {result.attrs['load_profile']} load",
            f"target {100 * result.attrs['llp_target']:g}% loss of load",
            f"battery at {result.attrs['battery_end_of_life']:.0%} of its capacity",
            f"sizes: {result.attrs['sizes'].split(',')[0]}",
            f"{result.attrs['record_days']:,.0f} days, {result.attrs['start_charge']} start",
            f"catalogue: {result.attrs['catalogue']}",
        ]
        if "simulated" in result.attrs:
            notes.append(f"SIMULATED: {result.attrs['simulated']}")
        figure.suptitle("; ".join(notes), x=0.005, ha="left", fontsize=9, wrap=True)
        if is_grid(result):
            _draw_maps(figure, result)
            return figure
        panels = [_draw_curves] * ("curve_llp" in result.dims) + [_draw_energy, _draw_days]
        widths = [2] * len(panels) + [3] * (horizon is not None)
        rows = figure.subplots(
            result.sizes["site"], len(widths), squeeze=False, width_ratios=widths
        )
        for number, row in enumerate(rows):
            for draw, axes in zip(panels, row, strict=False):
                draw(axes, result.isel(site=number))
            if horizon is not None:
                draw_horizon(row[-1], horizon.isel(site=number))
    return figure


def _draw_curves(axes: Axes, site: xr.Dataset) -> None:
    for target in site["curve_llp"].values:
        curve = site["curve_c_a"].sel(curve_llp=target)
        axes.plot(curve["curve_c_s"], curve, label=f"{100 * target:g}% loss")
    if np.isfinite(site["llp"]):
        label = f"{site['pv_kwp'].item():.3g} kWp, {site['battery_kwh'].item():.3g} kWh"
        axes.plot(site["c_s"], site["c_a"], "ko", label=f"{label}: {site['llp'].item():.2%}")
    if np.isfinite(site["curve_c_a"]).any():
        lowest = float(site["curve_c_a"].min())
        reach = np.nanmax([8 * lowest, 2 * float(site["c_a"])])
        axes.set(xscale="log", yscale="log", ylim=(0.8 * np.nanmin([lowest, site["c_a"]]), reach))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    name = str(site["site"].item())
    axes.set_title("Iso-reliability curves" + f": {name}" * (name != "site"))
    axes.set(
        xlabel="C_S: usable storage when new, days of load", ylabel="C_A: mean yield over mean load"
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right", frameon=True, edgecolor="none")


def _draw_energy(axes: Axes, site: xr.Dataset) -> None:
    below = np.zeros(12)
    for name, colour in (("served", COLOURS[0]), ("missed", COLOURS[3]), ("spilled", "#cccccc")):
        energy = site[f"energy_{name}_monthly"].values
        axes.bar(MONTHS, energy, bottom=below, color=colour, label=name)
        below = below + energy
    _label_months(axes, "Energy", "kWh a day")


def _draw_days(axes: Axes, site: xr.Dataset) -> None:
    for name, shift, colour in (("full", -0.2, COLOURS[2]), ("empty", 0.2, COLOURS[3])):
        axes.bar(MONTHS + shift, site[f"days_{name}_monthly"], 0.4, color=colour, label=name)
    _label_months(axes, "Days with the battery", "% of days")
    axes.set_ylim(0, 100)


def _label_months(axes: Axes, title: str, unit: str) -> None:
    axes.set_xticks(MONTHS, [name[0] for name in MONTH_NAMES])
    axes.set(title=title, ylabel=unit, xlim=(0.4, 12.6))
    axes.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.1), columnspacing=0.8)


def _draw_maps(figure: Figure, result: xr.Dataset) -> None:
    titles = {
        "pv_kwp": "Panels, kWp",
        "battery_kwh": "Usable battery, kWh",
        "lcoe": f"{result.attrs['currency']} a kWh served",
    }
    if "days_empty" in result:
        titles = {"llp": "Loss of load", "days_empty": "Days empty, %", "lcoe": titles["lcoe"]}
    crs = get_crs(result)
    x, y = (result[name].values for name in (("lon", "lat") if crs is None else ("x", "y")))
    stretch = 1 / np.cos(np.radians(np.nanmean(y))) if crs is None or crs.is_geographic else 1
    unmet = (result["meets_target"].values == 0) & np.isnan(result["llp"].values)
    if not np.isfinite(x).all():
        # Cells off the Earth have no position, so the picture is drawn as it is stored.
        x, y, stretch = np.arange(unmet.shape[1]), -np.arange(unmet.shape[0]), 1
    for axes, (name, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        mesh = axes.pcolormesh(x, y, result[name].values, cmap="viridis", rasterized=True)
        if unmet.any():
            axes.pcolormesh(x, y, np.where(unmet, 1, np.nan), cmap=ListedColormap(["#d62728"]))
            axes.set_xlabel("red: no system meets the target")
        axes.set(title=title, aspect=stretch)
        figure.colorbar(mesh, ax=axes, shrink=0.75)
