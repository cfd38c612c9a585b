"""Station files of any layout, as one cube of monthly means on (month, site)."""

import numpy as np
import pandas as pd
import xarray as xr

from geosolar.core.cube import inherit_simulated
from geosolar.core.errors import InputError, about, choose_name, listed, warn
from geosolar.core.grid import great_circle_km
from geosolar.core.time import MONTHS
from geosolar.io.files import Paths, file_name
from geosolar.io.options import Columns, ReadOptions, parse_columns
from geosolar.io.stations.files import read_files
from geosolar.io.stations.layout import STATION_UNITS, StationReadings
from geosolar.io.stations.record_length import RECORD_COLUMNS, with_ghi_record
from geosolar.io.stations.units import convert_readings
from geosolar.io.stations.yearly import with_estimated_months
from geosolar.io.tables.places import SAME_SITE_KM

_PLACE_COLUMNS = ["id", "name", "lat", "lon", "elevation", "published_zone"]
_LEAST_DAYS_IN_MONTH = 20
# An atlas can be made from either.
_SOLAR = ("sunshine", "ghi")


def read_stations(
    paths: Paths,
    *,
    sunshine_unit: str | None = None,
    date_order: str | None = None,
    variable: str = "sunshine",
    column: Columns | None = None,
    sheet: str | None = None,
    ghi_unit: str | None = None,
    tz: str | None = None,
    stamp: str | None = None,
    keep_suspect: bool = False,
) -> xr.Dataset:
    """Read tables of weather stations as monthly means.

    Parameters
    ----------
    paths : str, Path or list of them
        CSV, Excel or vector files of points, the daily files of KNMI, DWD and MeteoSwiss, WMO's
        1991–2020 normals, or CLIMWAT's ``.pen`` files; also a folder, a pattern or an fsspec URL.
        A table is wide, with a column for each month, or
        long, with a row for each month or day. Several files are joined by station id or name, so
        positions and values may lie apart. Series that `read` knows, such as a logger's, are
        checked and summed by month: a file or a folder for each station, or one long table.
    sunshine_unit : {"h/day", "h/month", "min/day", "fraction", "percent"}, optional
        Needed only where neither the header nor the size of the values tells it.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 01/02/24.
    variable : {"sunshine", "ghi", "temp_air", "relative_humidity"}, default "sunshine"
        What the files must hold, and what columns that are named only by their month are. GHI
        will do in place of sunshine.
    column : mapping or str, optional
        Which column or stored variable is which, as in ``{"ghi": "Sensor 2"}`` or
        ``"ghi=Sensor 2"``.
    sheet : str, optional
        A workbook's sheet; by default the fullest.
    ghi_unit : str, optional
        Such as ``"W/m2"`` or ``"MJ/m2/day"``, where neither the header nor the size tells it.
    tz, stamp : str, optional
        Of a logger's times, as in `read`. A column ``tz`` in the table of sites overrules `tz`.
    keep_suspect : bool
        Keep the rows that a flag marks, and the steps that quality control would treat as gaps.

    Returns
    -------
    xarray.Dataset
        On ``(month, site)``, whichever the files hold of ``sunshine`` (hours a day), ``ghi``
        (kWh/m² a day), ``temp_air`` (°C) and ``relative_humidity`` (0 to 1). Along ``site`` lie
        ``name``, ``lat``, ``lon`` and ``elevation`` (m). Each month is the mean over its years; a
        month of daily rows counts if it has 20 days. Where the files tell, ``ghi_years`` is the
        number of years behind each mean, ``ghi_first_year`` and ``ghi_last_year`` are their span,
        and ``ghi_by_period`` holds each month of each year. ``ghi_is_yearly`` marks stations of
        which only the year's GHI was given, and whose months are estimates.

    Raises
    ------
    InputError
        If a value is impossible or ambiguous. The message names the file, the line and the remedy.

    Examples
    --------
    >>> stations = geosolar.read_stations("examples/simulated_stations.csv")
    >>> stations["sunshine"].attrs["units"]
    'h day-1'
    """
    variable = choose_name(variable, STATION_UNITS, "variable")
    options = ReadOptions(
        tz=tz,
        stamp=stamp,
        units=ghi_unit,
        date_order=date_order,
        column=parse_columns(column),
        sheet=sheet,
        keep_suspect=keep_suspect,
    )
    files, tables, readings, others = zip(*read_files(paths, variable, options), strict=True)
    names = listed(dict.fromkeys(map(file_name, files)))
    wanted = _SOLAR if variable == "sunshine" else (variable,)
    if not any(found.variable in wanted for own in readings for found in own):
        if held := dict.fromkeys(what for own in others for what in own):
            raise InputError(
                f"{names}: no {variable} found, but {listed(held)}. Of WMO's normals, sunshine is "
                "element 8 (TSUN) and the mean temperature element 5 (TAVG)."
            )
        read = dict.fromkeys(found.variable for own in readings for found in own)
        raise InputError(
            f"{names}: no {variable} found{f', only {listed(read)}' if read else ''}. Use twelve "
            "columns jan to dec, or a column named "
            f"{variable} beside one named month or date."
        )
    rows = pd.concat(tables, keys=range(len(tables)))
    rows = rows.reindex(columns=[*_PLACE_COLUMNS, "simulated", *RECORD_COLUMNS])
    with about(names):
        keys = _station_keys(rows)
    places = rows.groupby(keys.rename("station"), sort=False).first()
    # A list of positions may hold many more stations than have values.
    with_values = [at for at, own in enumerate(readings) if own]
    given = {"sunshine": sunshine_unit, "ghi": ghi_unit}
    found = [
        (files[at], own, _placed_rows(own, keys.loc[at], places))
        for at in with_values
        for own in readings[at]
    ]
    parts = [
        _monthly_rows(file, own, rows, given.get(own.variable))
        for file, own, rows in found
        if not own.is_yearly
    ]
    # A list of stations may sum up their months, so a year counts only where there are none.
    by_month = {key for part in parts for key in part["station"][part["variable"] == "ghi"]}
    yearly = [
        _yearly_rows(file, rows[~rows["station"].isin(by_month)], ghi_unit or own.unit)
        for file, own, rows in found
        if own.is_yearly
    ]
    with about(names):
        places = _with_positions(places.loc[keys.loc[with_values].dropna().unique()])
    values = pd.concat([*parts, *yearly]).dropna(subset="value")
    places, values = _merge_duplicates(places, values[values["station"].isin(places.index)])
    months = _whole_months(values)
    cube = _to_cube(places, months.groupby(["variable", "station", "month"]).mean())
    if estimated := [key for part in yearly for key in part["station"]]:
        cube = cube.assign_coords(ghi_is_yearly=cube["site"].isin(estimated).variable)
    return with_ghi_record(cube, months["ghi"], places) if "ghi" in cube else cube


def _station_keys(rows: pd.DataFrame) -> pd.Series:
    """One text per station: its id, else its name, else its position."""
    ids = rows["id"].astype("string").str.replace(r"^0+(?=\d)|(?<=\d)\.0$", "", regex=True)
    names = rows["name"].astype("string")
    spelling = names.str.casefold()
    id_of_name = ids.groupby(spelling).first()[ids.groupby(spelling).nunique() == 1]
    position = (rows["lat"].round(3).astype(str) + " " + rows["lon"].round(3).astype(str)).where(
        rows["lat"].notna()
    )
    keys = ids.fillna(spelling.map(id_of_name).astype("string")).fillna(
        names.groupby(spelling).transform("first")
    )
    keys = keys.fillna(position.astype("string"))
    first = rows[["lat", "lon"]].groupby(keys).transform("first")
    apart = great_circle_km(rows["lat"], rows["lon"], first["lat"], first["lon"])
    elsewhere = apart > SAME_SITE_KM
    if (clash := elsewhere & ids.notna().to_numpy()).any():
        at = int(clash.argmax())
        raise InputError(
            f"line {rows.index[at][1]}: station id {keys.iloc[at]} is used again, "
            f"{apart[at]:,.0f} km from its first position. Correct the position, or give each "
            "station its own id."
        )
    return keys.mask(elsewhere, keys + " " + position).astype(object)


def _placed_rows(readings: StationReadings, keys: pd.Series, places: pd.DataFrame) -> pd.DataFrame:
    rows = readings.values.assign(station=keys.loc[readings.values["row"]].to_numpy())
    return rows.join(places[["lat", "lon"]], on="station").dropna(subset=["value", "lat"])


def _monthly_rows(
    file: str, readings: StationReadings, rows: pd.DataFrame, unit: str | None
) -> pd.DataFrame:
    rows = rows.dropna(subset="month").assign(variable=readings.variable)
    if not rows.empty and not readings.is_converted:
        with about(file):
            rows["value"] = convert_readings(readings.variable, rows, readings.unit, unit)
    return rows


def _yearly_rows(file: str, rows: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    with about(file):
        return with_estimated_months(rows.dropna(subset="lon"), unit).assign(variable="ghi")


def _with_positions(places: pd.DataFrame) -> pd.DataFrame:
    places = places.assign(name=places["name"].astype("string").fillna(places.index.to_series()))
    placed = places["lat"].notna() & places["lon"].notna()
    if not placed.any():
        raise InputError(
            "No station has a position. Add latitude and longitude columns, or give a second file "
            "that lists them by the same id."
        )
    if not placed.all():
        warn(f"Left out, with no position: {listed(places['name'][~placed])}.")
    return places[placed]


def _merge_duplicates(
    places: pd.DataFrame, values: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Average what is given twice for one period, under one name or at one position."""
    same_place = [places["lat"].round(3), places["lon"].round(3)]
    kept = places.index.to_series().groupby(same_place).transform("first")
    values = values.assign(station=values["station"].map(kept))
    period = ["variable", "station", "year", "month", "day"]
    repeated = set(values["station"][values.duplicated(period)]) | set(kept[kept != kept.index])
    if repeated:
        groups = places["name"].groupby(kept, sort=False).unique()
        names = listed(" = ".join(group) for key, group in groups.items() if key in repeated)
        warn(f"Duplicate stations or rows are merged, by their mean: {names}.")
        values = values.groupby(period, dropna=False, as_index=False)["value"].mean()
    return places.groupby(kept, sort=False).first(), values


def _whole_months(values: pd.DataFrame) -> pd.Series:
    """The mean of each month of each year, if it has enough days."""
    months = values.groupby(["variable", "station", "month", "year"], dropna=False).agg(
        value=("value", "mean"), days=("day", "count")
    )
    whole = (months["days"] == 0) | (months["days"] >= _LEAST_DAYS_IN_MONTH)
    parts = months[~whole].reset_index().query("variable == 'ghi'")
    # A year's campaign starts and ends in the same month, which its two parts make whole.
    calendar = ["variable", "station", "month"]
    pooled = parts.assign(value=parts["value"] * parts["days"]).groupby(calendar).sum()
    is_needed = ~pooled.index.isin(months.index[whole].droplevel("year"))
    pooled = pooled[is_needed & (pooled["days"] >= _LEAST_DAYS_IN_MONTH)].assign(year=np.nan)
    pooled = pooled.set_index("year", append=True)
    return pd.concat([months["value"][whole], pooled["value"] / pooled["days"]])


def _to_cube(places: pd.DataFrame, means: pd.Series) -> xr.Dataset:
    coords = {
        "month": MONTHS,
        "site": places.index.to_numpy(str),
        "name": ("site", places["name"].to_numpy(str)),
    }
    coords |= {
        key: ("site", places[key].to_numpy(float))
        for key in _PLACE_COLUMNS[2:]
        if key == "elevation" or places[key].notna().any()
    }
    variables = {}
    for name in (
        name for name in STATION_UNITS if name in means.index.get_level_values("variable")
    ):
        table = means[name].unstack("station").reindex(index=MONTHS, columns=places.index)
        variables[name] = (("month", "site"), table.to_numpy(float), {"units": STATION_UNITS[name]})
    if not variables:
        raise InputError(
            f"No station has a month with values on {_LEAST_DAYS_IN_MONTH} days or more."
        )
    labels = ({"simulated": label} for label in places["simulated"].dropna())
    return xr.Dataset(variables, coords, inherit_simulated(*labels))
