"""What ``geosolar diagnose pv`` prints for many inverters or strings."""

from typing import TYPE_CHECKING

from geosolar.cli.console import print_table, say

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_MOST_ROWS = 15
_SOUND = "no fault found"


def say_fleet(result: "xr.Dataset") -> None:
    from geosolar.io.output.event_tables import unit_table

    facts, units = result.attrs, unit_table(result)
    events = result.drop_dims(["time", "unit_name"]).to_pandas()
    counts = units["verdict"].value_counts()
    labels = {"faults found": "with faults", _SOUND: "like their peers", "not judged": "not judged"}
    shares = ", ".join(f"{counts[key]} {label}" for key, label in labels.items() if key in counts)
    label = " in simulated data" if "simulated" in facts else ""
    say(f"{facts['verdict'].capitalize()}{label}. {len(units)} units: {shares}.")
    if len(events):
        shared = (events["unit"] == "all").sum()
        say(
            f"{len(events)} event{'s' * (len(events) > 1)}, {shared} shared by all units, in "
            f"{facts['hours_judged']:,.0f} hours judged; {facts['total_lost_kwh']:,.1f} kWh lost. "
            f"Clock: {facts['clock']}."
        )
        _print_events(events)
    _print_units(units[units["verdict"] != _SOUND])
    for note, own in units[units["verdict"] == _SOUND].groupby("note")["unit"]:
        if note:
            say(f"{', '.join(own) if len(own) <= 8 else f'{len(own)} units'}: {note}.")
    if facts["not_judged"]:
        say(f"Not judged: {facts['not_judged']}")


def _print_events(events: "pd.DataFrame") -> None:
    largest = events.nlargest(_MOST_ROWS, "energy_lost_kwh")
    # What the whole plant loses is worth a row however small.
    shared = events[events["unit"] == "all"].nlargest(_MOST_ROWS, "energy_lost_kwh")
    shown = events.loc[largest.index.union(shared.index)]
    rows = [
        (
            row.unit,
            row.kind,
            f"{row.start:%Y-%m-%d %H:%M}",
            f"{row.end:%Y-%m-%d %H:%M}",
            f"{row.energy_lost_kwh:,.1f}",
            row.note,
        )
        for row in shown.itertuples()
    ]
    title = f"The {len(rows)} largest events" if len(rows) < len(events) else ""
    print_table(("Unit", "Kind", "Start", "End", "kWh lost", "Note"), rows, title)


def _print_units(units: "pd.DataFrame") -> None:
    worst = units.sort_values("energy_lost_kwh", ascending=False, kind="stable")[:_MOST_ROWS]
    rows = [
        (
            row.unit,
            row.verdict,
            f"{row.energy_kwh:,.0f}",
            f"{row.energy_lost_kwh:,.1f}",
            f"{row.peer_ratio:.0%}" if row.peer_ratio > 0 else "",
            row.events,
        )
        for row in worst.itertuples()
    ]
    title = "Units to look at" + f": the first {len(rows)}" * (len(rows) < len(units))
    if rows:
        print_table(("Unit", "Verdict", "kWh", "kWh lost", "Level", "Events"), rows, title)
