"""``geosolar diagnose``."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from geosolar.cli import options
from geosolar.cli.calling import calls
from geosolar.cli.console import print_table, say
from geosolar.cli.flags import as_flags
from geosolar.cli.fleet_summary import say_fleet

if TYPE_CHECKING:
    import xarray as xr

command = Typer(
    help="Find faults of a PV array or a battery in a logger's file.\n\n"
    "geosolar diagnose pv logger.csv -o events.csv",
    no_args_is_help=True,
)
_MOST_EVENTS_LISTED = 20
_BATTERY_FLAGS = ("--positive-current", "--current-column", "--min-voltage", "--max-voltage")
_WITHOUT_IRRADIANCE = {
    k: v for k, v in options.READING.items() if k not in ("units", "keep_suspect")
}


def _column(what: str) -> Any:
    return Option(metavar="HEADER", help=f"The column of {what}.", rich_help_panel="Columns")


Logger = Annotated[str, Argument(metavar="IN", help="The logger's table: CSV or Excel.")]
Events = Annotated[
    str,
    Option(
        "-o", "--output", help="The events as .csv or .json; .nc or .zarr also hold the series."
    ),
]
Steps = Annotated[
    str | None, Option(help="Also write measured and expected at every step, as .csv or .json.")
]
_MODULE_HELP = "A module of pvlib's database, or a datasheet as .toml, .json or .csv."
_SERIES, _PARALLEL = Option(help="Modules in a string."), Option(help="Strings in parallel.")
Current = Annotated[str | None, _column("DC current")]
Voltage = Annotated[str | None, _column("DC voltage")]
Power = Annotated[str | None, _column("power")]


@command.command(no_args_is_help=True)
@calls("diagnose", options.READING, fixed={"kind": "pv"})
def pv(
    result: "xr.Dataset",
    cube: Logger,
    output: Events,
    irradiance: Annotated[
        str | None,
        Option(
            metavar="CUBE", help="Irradiance from a satellite or a station, for want of a sensor."
        ),
    ] = None,
    module: Annotated[str | None, Option(metavar="NAME|FILE", help=_MODULE_HELP)] = None,
    series: Annotated[int | None, _SERIES] = None,
    parallel: Annotated[int | None, _PARALLEL] = None,
    kwp: Annotated[
        float | None, Option(help="The array's rating, if the module is unknown.")
    ] = None,
    tilt: options.Tilt = None,
    azimuth: options.Azimuth = None,
    uncertainty: Annotated[
        float | None,
        Option(
            help="Standard uncertainty of the irradiance, such as 0.1; by default it is learned."
        ),
    ] = None,
    current_column: Current = None,
    voltage_column: Voltage = None,
    power_column: Power = None,
    poa_column: Annotated[str | None, _column("irradiance in the array's plane")] = None,
    ghi_column: Annotated[str | None, _column("horizontal irradiance")] = None,
    temperature_column: Annotated[str | None, _column("module temperature")] = None,
    air_column: Annotated[str | None, _column("air temperature")] = None,
    steps: Steps = None,
    by_unit: Annotated[
        str | None,
        Option(metavar="FILE", help="Also write a row for each inverter or string: .csv or .json."),
    ] = None,
    plot: options.Plot = None,
    overwrite: options.Overwrite = False,
    **shared: Any,
) -> None:
    """Shading, string faults and outages of an array or of many, with the energy lost.

    geosolar diagnose pv logger.csv -o events.csv --plot events.png

    geosolar diagnose pv inverters.csv -o events.csv --by-unit units.csv --plot plant.png

    geosolar diagnose pv logger.csv --module panel.toml --series 18 --parallel 4 -o events.json

    geosolar diagnose pv power.csv --irradiance ghi.nc --tz +07:00 --stamp start -o events.csv
    """
    (say_fleet if "unit_name" in result.dims else _say_events)(result)
    _say_basis(result.attrs)
    say(f"Irradiance: {result.attrs['irradiance_source']}.")
    if "plane" in result.attrs:
        say(f"Plane: {result.attrs['plane']}.")
    if missing := result.attrs["hours_missing"]:
        say(f"{missing:,g} hours of daylight have no readings, and are not judged.")


@command.command(no_args_is_help=True)
@calls("diagnose", _WITHOUT_IRRADIANCE, fixed={"kind": "battery"})
def battery(
    result: "xr.Dataset",
    cube: Logger,
    output: Events,
    capacity_ah: Annotated[float | None, Option(help="Capacity; by default it is fitted.")] = None,
    nominal_voltage: Annotated[
        float | None, Option(help="12, 24, 48 ...; by default the nearest to the record.")
    ] = None,
    resistance: Annotated[
        float | None,
        Option(
            metavar="OHM", help="Resistance when healthy; by default that at the record's start."
        ),
    ] = None,
    max_voltage: Annotated[
        float | None, Option(help="Highest healthy voltage; by default 2.5 V a cell at 25 °C.")
    ] = None,
    min_voltage: Annotated[
        float | None, Option(help="A discharge below it is deep; by default 11 V for each 12 V.")
    ] = None,
    positive_current: Annotated[
        str | None,
        Option(
            metavar="charge|discharge",
            help="When the current is positive; by default the voltage tells.",
        ),
    ] = None,
    current_column: Current = None,
    voltage_column: Voltage = None,
    power_column: Power = None,
    temperature_column: Annotated[str | None, _column("battery temperature")] = None,
    steps: Steps = None,
    plot: options.Plot = None,
    overwrite: options.Overwrite = False,
    **shared: Any,
) -> None:
    """A lead-acid battery's internal resistance and its rise, overcharging and deep discharges.

    geosolar diagnose battery logger.csv -o events.csv --plot battery.png

    geosolar diagnose battery logger.csv --capacity-ah 200 --resistance 0.003 -o events.json
    """
    _say_events(result.assign_attrs(not_judged=as_flags(result.not_judged, _BATTERY_FLAGS)))
    _say_basis(result.attrs)
    reference, final, error = (
        1000 * result.attrs[f"{name}_ohm"]
        for name in ("reference_resistance", "final_resistance", "final_resistance_error")
    )
    if final > 0:
        rise = f", {result.attrs['final_resistance_rise']:+.0%} against {reference:.3g} mΩ"
        say(f"Resistance at the end: {final:.3g} ± {error:.2g} mΩ{rise * (reference > 0)}.")
    if deep := int(result["lowest_voltage"].count()):
        say(
            f"Deep discharges: {deep}, down to {result['lowest_voltage'].min().item():.1f} V. "
            "They waste no energy, but shorten the battery's life."
        )


@command.command(no_args_is_help=True)
@calls("iv_curve")
def curve(
    result: "xr.Dataset",
    module: Annotated[str, Argument(metavar="NAME|FILE", help=_MODULE_HELP)],
    output: options.Out,
    series: Annotated[int, _SERIES] = 1,
    parallel: Annotated[int, _PARALLEL] = 1,
    gti: Annotated[float, Option(min=0, help="Irradiance on the modules, W/m².")] = 1000,
    temp_cell: Annotated[float, Option(help="Cell temperature, °C.")] = 25,
    overwrite: options.Overwrite = False,
    **shared: Any,
) -> None:
    """The two-diode I–V curve of a module or an array.

    geosolar diagnose curve Canadian_Solar_Inc__CS5P_220M --series 10 --gti 600 -o curve.csv
    """
    points = {str(name): value.item() for name, value in result.items() if not value.dims}
    say(
        "Maximum power {p_mp:.4g} kW at {v_mp:.4g} V and {i_mp:.4g} A; open circuit {v_oc:.4g} V, "
        "short circuit {i_sc:.4g} A.".format(**points)
    )


@command.command(no_args_is_help=True)
@calls("simulate_battery")
def simulate_battery(
    result: "xr.Dataset",
    cube: Annotated[str, Argument(metavar="IN", help="One site's output of 'geosolar pv'.")],
    output: options.Out,
    kwp: Annotated[float, Option(help="The array's rating.")],
    capacity_ah: Annotated[float, Option(help="The battery's capacity.")],
    daily_load_kwh: Annotated[float, Option(min=0, help="The load's energy a day.")],
    load_profile: Annotated[
        str, Option(help="A preset of 'geosolar size', or a file of 24 hours.")
    ] = "flat",
    nominal_voltage: Annotated[float, Option(help="12, 24, 48 ...")] = 12,
    resistance: Annotated[
        float | None, Option(metavar="OHM", help="By default a healthy one for the capacity.")
    ] = None,
    regulated: Annotated[bool, Option(help="Whether the charge controller works.")] = True,
    overwrite: options.Overwrite = False,
    **shared: Any,
) -> None:
    """Voltage, current and state of charge of a lead-acid battery between an array and a load.

    geosolar diagnose simulate-battery power.csv --kwp 0.3 --capacity-ah 104 --daily-load-kwh 0.8 -o battery.csv
    """  # noqa: E501


def _say_events(result: "xr.Dataset") -> None:
    facts = result.attrs
    events = result.drop_dims("time").to_pandas()
    label = " in simulated data" if "simulated" in facts else ""
    judged = f"in {facts['hours_judged']:,.0f} hours judged{label}"
    if events.empty and facts["not_judged"]:
        say(f"Not judged{label}. {facts['not_judged']}")
    elif events.empty:
        say(f"No fault found {judged}.")
    else:
        count = f"{len(events)} event{'s' * (len(events) > 1)}"
        lost = f"{facts['total_lost_kwh']:,.1f} kWh lost"
        say(f"Faults found. {count} {judged}; {lost}. Clock: {facts['clock']}.")
        largest = events.nlargest(_MOST_EVENTS_LISTED, "energy_lost_kwh").sort_index()
        rows = [
            (
                row.kind,
                f"{row.start:%Y-%m-%d %H:%M}",
                f"{row.end:%Y-%m-%d %H:%M}",
                f"{row.energy_lost_kwh:,.2f}",
            )
            for row in largest.itertuples()
        ]
        title = f"The {len(rows)} largest" if len(rows) < len(events) else ""
        print_table(("Kind", "Start", "End", "kWh lost"), rows, title)
        notes = events["note"].tolist() if "note" in events else []
        if cold := sum(note.startswith("freezing") for note in notes):
            say(f"{cold} of them in freezing weather: snow or frost can look like any fault.")
        for row in largest[largest["kind"] == "slow decline"].itertuples():
            say(f"From {row.start:%Y-%m-%d}, {row.note}.")
        if facts["not_judged"]:
            say(f"Other faults are not judged. {facts['not_judged']}")


def _say_basis(facts: dict[str, Any]) -> None:
    if "columns" in facts:
        say(f"Columns: {facts['columns']}.")
    say(f"Expected: {facts['expectation']}.")
