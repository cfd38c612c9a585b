"""Monthly clearness index from the sunshine fraction, and monthly diffuse fraction from that."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from geosolar.core.errors import InputError
from geosolar.core.time import DAYS_IN_MONTH, TYPICAL_YEAR
from geosolar.radiation.airmass import relative_airmass
from geosolar.radiation.clearsky.atmosphere import lookup_turbidity
from geosolar.radiation.climatology import lookup_dust
from geosolar.radiation.solar_position import (
    get_cos_zenith,
    get_declination,
    get_hour_angle,
    monthly_sun,
    sun_track,
)

CLEARNESS_LIMITS = (0.05, 0.82)
DIFFUSE_LIMITS = (0.12, 1.0)
# About the depth of the Saharan air layer, and how far south the trade winds carry its dust.
_DUST_HEIGHT_M, _DUST_DRIFT_DEGREES = 4000, 4


@dataclass(frozen=True)
class SiteClimatology:
    """The predictors of the monthly models, by (month, place) or by place.

    Attributes
    ----------
    lat, lon : degrees north and east
    elevation : m
    day_length : h, geometric
    extraterrestrial : kWh/m² a day on a horizontal plane
    sin_noon_elevation : sine of the sun's elevation at noon
    linke_turbidity : unitless
    dust : nearness to the deserts of the northern dust belt, 0 to 1
    temp_air : °C, optional
    relative_humidity : 0 to 1, optional
    """

    lat: NDArray
    lon: NDArray
    elevation: NDArray
    day_length: NDArray
    extraterrestrial: NDArray
    sin_noon_elevation: NDArray
    linke_turbidity: NDArray
    dust: NDArray
    temp_air: NDArray | None = None
    relative_humidity: NDArray | None = None

    @classmethod
    def at(
        cls, lat: NDArray, lon: NDArray, elevation: NDArray, *weather: NDArray
    ) -> "SiteClimatology":
        air = lookup_turbidity(lat, lon), lookup_dust(lat, lon)
        return cls(lat, lon, elevation, *monthly_sun(lat), *air, *weather)


@cache
def world_coefficients() -> dict:
    """Fitted to the Global Solar Atlas and to measurements by benchmarks/fit/sunshine.py."""
    return json.loads(files(__package__).joinpath("sunshine_models.json").read_text("utf-8"))


def clearness_terms(fraction: NDArray, climate: SiteClimatology) -> NDArray:
    """The world model's regressors. Thin, clean air counts only while the sun shines.

    Dust hides a low sun from the recorder, yet scatters most of its light down to the ground.
    """
    elevation_km, log_turbidity = climate.elevation / 1000, np.log(climate.linke_turbidity / 3.5)
    terms = (
        1.0,
        fraction,
        fraction**2,
        climate.sin_noon_elevation,
        fraction * elevation_km,
        fraction * log_turbidity,
        climate.dust,
    )
    return np.stack(np.broadcast_arrays(*terms), axis=-1)


def world_clearness(fraction: NDArray, climate: SiteClimatology) -> NDArray:
    """The default clearness model: Ångström–Prescott, extended and fitted worldwide.

    Parameters
    ----------
    fraction : ndarray
        Sunshine duration over day length, 0 to 1.
    climate : SiteClimatology
        Its noon sun, elevation (m), Linke turbidity and dust are used.

    Returns
    -------
    ndarray
        Monthly clearness index: GHI over extraterrestrial irradiation.

    Notes
    -----
    Linear in ``clearness_terms``. The coefficients are a robust fit of sunshine to the Global Solar
    Atlas's yearly GHI and to pyranometers' months, with no Algerian station.

    References
    ----------
    Ångström (1924).
    Prescott (1940).
    """
    return clearness_terms(fraction, climate) @ world_coefficients()["clearness"]


def angstrom_fao(fraction: NDArray, climate: SiteClimatology) -> NDArray:
    """Ångström–Prescott with the coefficients of FAO paper 56.

    Parameters
    ----------
    fraction : ndarray
        Sunshine duration over day length, 0 to 1.
    climate : SiteClimatology
        Not used.

    Returns
    -------
    ndarray
        Monthly clearness index: GHI over extraterrestrial irradiation.

    References
    ----------
    Ångström (1924).
    Prescott (1940).
    Allen et al. (1998).
    """
    return 0.25 + 0.50 * fraction


def angstrom_mefti(fraction: NDArray, climate: SiteClimatology) -> NDArray:
    """Ångström–Prescott with coefficients for five Algerian latitude bands.

    Parameters
    ----------
    fraction : ndarray
        Sunshine duration over day length, 0 to 1.
    climate : SiteClimatology
        Its latitude (degrees) is used.

    Returns
    -------
    ndarray
        Monthly clearness index: GHI over extraterrestrial irradiation.

    Notes
    -----
    As printed, it overstates Algeria's GHI by about a fifth, and steps between the bands.

    References
    ----------
    Mefti and Bouroubi (1999).
    Benmouiza (2015), table 3.3.
    """
    band = np.digitize(climate.lat, [23, 31, 33, 35.5])
    return (
        np.array([0.25, 0.33, 0.50, 0.41, 0.49])[band]
        + np.array([0.70, 0.65, 0.23, 0.55, 0.45])[band] * fraction
    )


def _absolute_humidity(climate: SiteClimatology) -> NDArray:
    """Grams of water in a cubic metre of air."""
    if climate.temp_air is None or climate.relative_humidity is None:
        raise InputError(
            "The garg and hussain models need monthly temperature and relative humidity at the "
            "stations. Add them to the table, or choose another model."
        )
    temp_air = climate.temp_air
    return climate.relative_humidity * (
        4.7923 + 0.3647 * temp_air + 0.0055 * temp_air**2 + 0.0003 * temp_air**3
    )


def garg(fraction: NDArray, climate: SiteClimatology) -> NDArray:
    """Garg and Garg's clearness index from sunshine and absolute humidity.

    Parameters
    ----------
    fraction : ndarray
        Sunshine duration over day length, 0 to 1.
    climate : SiteClimatology
        Its air temperature (°C) and relative humidity (0 to 1) are used.

    Returns
    -------
    ndarray
        Monthly clearness index: GHI over extraterrestrial irradiation.

    Notes
    -----
    Benmouiza prints 0.14 for 0.414, a minus before the sunshine term, and 0.005 for 0.0055 in the
    humidity. The corrections were checked on data, but not against the original paper.

    References
    ----------
    Garg and Garg (1983).
    Benmouiza (2015), equations 3.49-3.50.
    """
    return 0.414 + 0.400 * fraction - 0.0055 * _absolute_humidity(climate)


def hussain(fraction: NDArray, climate: SiteClimatology) -> NDArray:
    """Hussain's clearness index from sunshine and absolute humidity.

    Parameters
    ----------
    fraction : ndarray
        Sunshine duration over day length, 0 to 1.
    climate : SiteClimatology
        Its air temperature (°C) and relative humidity (0 to 1) are used.

    Returns
    -------
    ndarray
        Monthly clearness index: GHI over extraterrestrial irradiation.

    Notes
    -----
    Benmouiza prints a minus before the sunshine term. The correction was checked on data, but not
    against the original paper.

    References
    ----------
    Hussain (1984).
    Benmouiza (2015), equation 3.51.
    """
    return 0.394 + 0.364 * fraction - 0.0035 * _absolute_humidity(climate)


MonthlyModel = Callable[[NDArray, SiteClimatology], NDArray]
CLEARNESS_MODELS: dict[str, MonthlyModel] = {
    "world": world_clearness,
    "angstrom-fao": angstrom_fao,
    "angstrom-mefti": angstrom_mefti,
    "garg": garg,
    "hussain": hussain,
}


def diffuse_terms(clearness: NDArray, climate: SiteClimatology) -> NDArray:
    """The world diffuse model's regressors."""
    dust_upwind = lookup_dust(climate.lat + _DUST_DRIFT_DEGREES, climate.lon)
    terms = (
        1.0,
        clearness,
        climate.sin_noon_elevation,
        climate.elevation / 1000,
        np.maximum(np.log(climate.linke_turbidity / 3.5), 0),
        # Dust reaches far from its deserts, hence the root, and thins with height.
        np.sqrt(dust_upwind) * np.exp(-climate.elevation / _DUST_HEIGHT_M),
        # The air of the southern hemisphere is cleaner than its mapped turbidity says.
        np.tanh(np.minimum(climate.lat, 0) / 15),
        # Away from the subtropics, a given clearness holds more of the direct beam.
        (climate.sin_noon_elevation.mean(axis=0) - 0.8) ** 2,
    )
    return np.stack(np.broadcast_arrays(*terms), axis=-1)


def world_diffuse(clearness: NDArray, climate: SiteClimatology) -> NDArray:
    """The default monthly diffuse fraction, fitted worldwide.

    Parameters
    ----------
    clearness : ndarray
        Monthly clearness index: GHI over extraterrestrial irradiation.
    climate : SiteClimatology
        Its noon sun, elevation (m), Linke turbidity and dust are used.

    Returns
    -------
    ndarray
        Monthly diffuse fraction: DHI over GHI.

    Notes
    -----
    Linear in ``diffuse_terms``, and held within ``DIFFUSE_LIMITS``. The coefficients are a robust
    fit to the Global Solar Atlas's yearly DNI and to measured months. It extends Page's line.

    References
    ----------
    Page (1964).
    """
    return np.clip(
        diffuse_terms(clearness, climate) @ world_coefficients()["diffuse"], *DIFFUSE_LIMITS
    )


def liu_jordan(clearness: NDArray, climate: SiteClimatology) -> NDArray:
    """Liu and Jordan's monthly diffuse fraction.

    Parameters
    ----------
    clearness : ndarray
        Monthly clearness index: GHI over extraterrestrial irradiation.
    climate : SiteClimatology
        Not used.

    Returns
    -------
    ndarray
        Monthly diffuse fraction: DHI over GHI.

    Notes
    -----
    The cubic is held at the ends of the range that it was fitted on, 0.3 to 0.7.

    References
    ----------
    Liu and Jordan (1960).
    Benmouiza (2015), equation 3.53.
    """
    return np.polyval([-3.108, 5.531, -4.027, 1.39], np.clip(clearness, 0.3, 0.7))


def frutos(clearness: NDArray, climate: SiteClimatology) -> NDArray:
    """Frutos's diffuse fraction, fitted in Madrid.

    Parameters
    ----------
    clearness : ndarray
        Monthly clearness index: GHI over extraterrestrial irradiation.
    climate : SiteClimatology
        Not used.

    Returns
    -------
    ndarray
        Monthly diffuse fraction: DHI over GHI.

    References
    ----------
    Frutos et al. (1985).
    Benmouiza (2015), equation 3.54.
    """
    cubic = np.polyval([4.27, -6.86, 1.93, 0.77], clearness)
    return np.where(clearness < 0.166, 0.92, np.where(clearness > 0.8, 0.109, cubic))


def page(clearness: NDArray, climate: SiteClimatology) -> NDArray:
    """Page's monthly diffuse fraction.

    Parameters
    ----------
    clearness : ndarray
        Monthly clearness index: GHI over extraterrestrial irradiation.
    climate : SiteClimatology
        Not used.

    Returns
    -------
    ndarray
        Monthly diffuse fraction: DHI over GHI.

    References
    ----------
    Page (1964).
    Benmouiza (2015), equation 3.55.
    """
    return 1 - 1.13 * clearness


DIFFUSE_MODELS: dict[str, MonthlyModel] = {
    "world": world_diffuse,
    "liu-jordan": liu_jordan,
    "frutos": frutos,
    "page": page,
}


@cache
def _cos_zenith_table() -> tuple[NDArray, NDArray]:
    latitudes = np.linspace(-90, 90, 181)
    days = np.arange(0, 365, 2)
    minutes = (days[:, None] * 1440 + np.arange(10, 720, 20)).ravel()
    times = np.datetime64(f"{TYPICAL_YEAR}-01-01T12:00") + minutes
    track = sun_track(times)
    # Not by ``sun_vectors``: a small atlas needs no other kernel, and numba is slow to start.
    angles = get_declination(track)[:, None], get_hour_angle(track)[:, None]
    cos_zenith = np.maximum(get_cos_zenith(latitudes, *angles), 0, dtype=np.float32)
    # Meinel's clear-sky beam; only its shape over the day matters.
    dni = np.where(cos_zenith > 0, 0.7 ** (relative_airmass(cos_zenith) ** 0.678), 0)
    starts = np.searchsorted(days, np.cumsum(DAYS_IN_MONTH) - DAYS_IN_MONTH) * (
        minutes.size // days.size
    )
    dni_sum = np.add.reduceat(dni, starts)
    return latitudes, np.add.reduceat(dni * cos_zenith, starts) / np.maximum(dni_sum, 1e-9)


def mean_cos_zenith(lat: NDArray) -> NDArray:
    """Each month's cosine of the zenith angle, weighted by a clear sky's DNI.

    Parameters
    ----------
    lat : ndarray
        Latitudes in degrees.

    Returns
    -------
    ndarray
        Direct horizontal over direct normal irradiation, by (month, place); at least 0.05.

    References
    ----------
    Meinel and Meinel (1976).
    """
    latitudes, table = _cos_zenith_table()
    # Under a sun that barely rises, the ratio would turn a rounding error into a large beam.
    return np.maximum([np.interp(lat, latitudes, month) for month in table], 0.05)
