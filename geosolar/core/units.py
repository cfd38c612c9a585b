"""Units as files spell them, and their conversion to the cube's."""

import re
import unicodedata

from geosolar.core.errors import InputError

IRRADIANCE = "W m-2"
DAILY_IRRADIATION = "kWh m-2 day-1"
YEARLY_IRRADIATION = "kWh m-2 year-1"
CELSIUS = "degC"
WIND_SPEED = "m s-1"
IRRADIANCE_NAMES = ("ghi", "dni", "dhi", "gti")

DAY_SECONDS = 86_400.0
# W/m² of daily mean irradiance in one kWh/m² a day.
WATTS_PER_DAILY_KWH = 1000 / 24

_WATTS = {"w": 1.0, "watt": 1.0, "watts": 1.0, "kw": 1e3}
_JOULES = {"j": 1.0, "ws": 1.0, "kj": 1e3, "mj": 1e6, "wh": 3600.0, "kwh": 3.6e6, "cal": 4.184}
_PERIOD_SECONDS = {
    **dict.fromkeys(("d", "day", "j", "jour"), DAY_SECONDS),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("a", "an", "y", "yr", "year"), 365 * DAY_SECONDS),
    "s": 1.0,
}
# From each spelling of a wind speed, without signs or spaces, to m/s.
WIND_FACTORS = {
    **dict.fromkeys(("ms", "ms1", "msec", "mps"), 1.0),
    **dict.fromkeys(("meterssecond", "metressecond", "meterspersecond"), 1.0),
    **dict.fromkeys(("kmh", "kmh1"), 1 / 3.6),
    **dict.fromkeys(("kt", "kn", "knot", "knots"), 1852 / 3600),
    "mph": 0.44704,
}
_RADIATION_UNIT = re.compile(
    r"(?P<amount>[a-z]+?)(?:per)?(?P<area>c?m)2(?:per)?(?P<period>[a-z]*)1?"
)


def _compact(units: str) -> str:
    """``W m**-2``, ``W/m²`` and ``w.m-2`` all become ``wm2``."""
    plain = unicodedata.normalize("NFKC", units).lower().replace("kw-hr", "kwh")
    return re.sub(r"[^a-z0-9]", "", plain)


def irradiance_factor(units: str) -> tuple[float, bool]:
    """The factor from ``units`` to W/m², and whether to divide by the interval's seconds too.

    The second is true for an energy with no period of its own, such as ``J m-2`` or ``Wh/m2``.
    """
    match = _RADIATION_UNIT.fullmatch(_compact(units))
    if match:
        amount, period = match["amount"], match["period"]
        per_area = 1e4 if match["area"] == "cm" else 1.0
        if amount in _WATTS and not period:
            return _WATTS[amount] * per_area, False
        if amount in _JOULES and period in _PERIOD_SECONDS:
            return _JOULES[amount] * per_area / _PERIOD_SECONDS[period], False
        if amount in _JOULES and period in ("", "month", "mo", "mois"):
            return _JOULES[amount] * per_area, True
    raise InputError(
        f"'{units}' is not a unit of irradiance or irradiation. "
        "Use W/m2, Wh/m2, kWh/m2, kWh/m2/day, J/m2, MJ/m2 or J/cm2."
    )


def celsius_conversion(units: str) -> tuple[float, float]:
    """Scale and offset from a temperature unit to °C."""
    name = re.sub(r"^deg(rees?)?", "", _compact(units))
    if name in ("c", "celsius"):
        return 1.0, 0.0
    if name in ("k", "kelvin"):
        return 1.0, -273.15
    if name in ("f", "fahrenheit"):
        return 5 / 9, -32 * 5 / 9
    raise InputError(f"'{units}' is not a unit of temperature. Use degC, K or degF.")


def wind_factor(units: str) -> float:
    """The factor from a unit of speed to m/s."""
    if _compact(units) not in WIND_FACTORS:
        raise InputError(f"'{units}' is not a unit of wind speed. Use m/s, km/h, mph or knots.")
    return WIND_FACTORS[_compact(units)]


def is_per_kwp(power_units: str) -> bool:
    """Whether a power is for each kWp of array, as ``pv`` gives it, and not a logger's own kW."""
    return _compact(power_units) not in ("w", "kw", "mw")
