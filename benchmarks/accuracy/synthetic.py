"""Synthetic years from twelve monthly means, against the measured hours of a site left out."""

import warnings
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import xarray as xr

import geosolar
from benchmarks.common import DATA, Target, print_markdown
from benchmarks.fit.hourly import DAILY_KWH, YEARS, Site, fit_climate, sites, system_cost
from geosolar.core.cube import site_cube
from geosolar.core.time import month_of, yearly_total
from geosolar.radiation.atmosphere import elevation_of
from geosolar.radiation.period_totals import monthly_climatology
from geosolar.radiation.solar_days import Calendar
from geosolar.radiation.training_days import training_days
from geosolar.radiation.weather import Climate, draw_weather

SIZING_YEARS = 3  # as many as ``size`` makes from monthly means
_DAY_FIGURES = ("Spread", "Lowest tenth", "Lag 1", "Lag 2", "Longest dull run", "Darkest week")


def day_figures(site: Site) -> list[float]:
    """The figures of ``_DAY_FIGURES``, for days relative to the mean of their calendar month."""
    months = month_of(site.levels.index)
    days = site.levels / site.levels.groupby(months).transform("mean")
    years = [year for _, year in days.groupby(days.index.year) if year.count() > 250]
    runs = [max(len(list(run)) for dull, run in groupby(year < 0.75) if dull) for year in years]
    weeks = [year.rolling(7).mean().min() for year in years]
    persistence = days.autocorr(1), days.autocorr(2)
    return [days.std(), days.quantile(0.1), *persistence, np.mean(runs), np.mean(weeks)]


def yearly_yield(hours: xr.Dataset) -> float:
    """At the default tilt. Gaps are weighed as in the monthly means of GHI."""
    power = geosolar.pv(hours)[["power"]]
    return yearly_total(monthly_climatology(power)["power"]).item()


def compare(site: Site, climate: Climate) -> dict[str, object]:
    def made(years: int, seed: int) -> xr.Dataset:
        return site.synthetic(draw_weather(Calendar.typical(years), seed, climate))

    decade, by_seed = made(YEARS, 0), [made(SIZING_YEARS, seed) for seed in range(3)]
    design = geosolar.size(by_seed[0], DAILY_KWH)
    system = {name: design[name].item() for name in ("pv_kwp", "battery_kwh")}
    costs = [system_cost(hours) / site.cost - 1 for hours in by_seed[1:]]
    return {
        "days": (day_figures(Site(decade, training_days(decade)[0])), day_figures(site)),
        "yield": yearly_yield(made(1, 0)) / yearly_yield(site.cube) - 1,
        "cost": design["annual_cost"].item() / site.cost - 1,
        "loss": geosolar.size(site.cube, DAILY_KWH, **system)["llp"].item(),
        "seeds": ", ".join(f"{cost:+.1%}" for cost in costs),
    }


def _other_records() -> dict[str, xr.Dataset]:
    """Hours of records that played no part in the design; daily ones are made hourly."""
    formats, bundled = DATA / "formats", Path(pvlib.__file__).parent / "data"
    clock = {"tz": "+07:00", "stamp": "instant"}
    bangkok = geosolar.read(DATA / "satellite/bangkok/ground.csv", lat=13.74, lon=100.53, **clock)
    sion = geosolar.read(formats / "meteoswiss_nbcn_daily_SIO.csv", lat=46.22, lon=7.33)
    india = geosolar.read(formats / "nasa_power_daily_india.csv")
    miami = {"ghi": pvlib.iotools.read_tmy2(bundled / "12839.tm2")[0]["GHI"]}
    miami_hours = pd.date_range("2001-01-01 05:00", periods=8760, freq="h")
    return {
        "Bangkok, measured": geosolar.totals(bangkok[["ghi"]], "hour"),
        "Sion, measured days": geosolar.hourly(
            sion[["ghi"]].sel(time=slice("2005", "2020")), "synthetic"
        ),
        "North India, NASA POWER days": geosolar.hourly(india[["ghi"]], "synthetic"),
        "Colorado, NSRDB": geosolar.read(formats / "test_read_psm3.csv"),
        "Piedmont, PVGIS typical year": geosolar.read(formats / "tmy_45.000_8.000_2005_2023.csv"),
        "Miami, typical year": site_cube(miami, 25.8, -80.27, time=miami_hours),
        "Greensboro, typical year": geosolar.read(bundled / "723170TYA.CSV"),
        "Sand Point, typical year": geosolar.read(bundled / "703165TY.csv"),
    }


def other_climates() -> None:
    rows = []
    for name, record in _other_records().items():
        given = record[["ghi"]].assign_coords(elevation=elevation_of(record).variable)
        made = geosolar.hourly(monthly_climatology(given)[["ghi"]], years=SIZING_YEARS)
        spreads = (day_figures(Site(cube, training_days(cube)[0]))[0] for cube in (made, given))
        cost = system_cost(made) / system_cost(given) - 1
        rows.append([name, " / ".join(f"{spread:.2f}" for spread in spreads), f"{cost:+.0%}"])
    print_markdown("Other records, shipped coefficients", ["Record", "Spread", "Cost"], rows)


def run() -> list[Target]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geosolar.GeosolarWarning)
        other_climates()
        table = pd.DataFrame(
            compare(site, fit_climate([other for other in sites().values() if other is not site]))
            for site in sites().values()
        ).set_axis(list(sites()))
    print_markdown(
        "Days over their month's mean: synthetic / measured",
        ["Site", *_DAY_FIGURES],
        [
            [name, *(f"{ours:.2f} / {real:.2f}" for ours, real in zip(*both, strict=True))]
            for name, both in table["days"].items()
        ],
    )
    print_markdown(
        "From twelve monthly means, against the measured hours",
        ["Site", "Yield", "Cost", "Loss suffered", "Cost with seeds 1 and 2"],
        [
            [
                name,
                f"{row['yield']:+.1%}",
                f"{row['cost']:+.1%}",
                f"{row['loss']:.1%}",
                row["seeds"],
            ]
            for name, row in table.iterrows()
        ],
    )
    yields, costs = table["yield"].abs(), table["cost"].abs()
    return [
        Target("Synthetic years, site left out: worst yield error", yields.max(), at_most=0.025),
        Target("Synthetic years, site left out: costs within 10%", (costs <= 0.1).sum(), 5),
        Target("Synthetic years, site left out: worst cost error", costs.max(), at_most=0.2),
    ]
