"""Made-up weather, and a plain simulation that shares no code with the product."""

import numpy as np
import pandas as pd
import pytest

from geosolar.core.cube import site_cube


def _sun(seed, days=365, winter=0.5):
    """Hourly kW/kWp at Greenwich: half sines under persistent clouds, dimmest at New Year."""
    random = np.random.default_rng(seed)
    clouds = np.convolve(random.normal(size=days + 2), [0.7, 0.6, 0.4], "valid")
    season = 1 - winter * (1 + np.cos(2 * np.pi * np.arange(days) / 365)) / 2
    day = np.maximum(np.sin(np.pi * (np.arange(24) - 5.5) / 12), 0)
    hours = np.outer(0.8 * season / (1 + np.exp(-1 - 1.5 * clouds)), day).ravel()
    return (hours * random.uniform(0.7, 1.2, hours.size)).astype(np.float32)


def _replay(power, load, pv, battery, charge=0.95, discharge=0.95, start=0.0):
    """Loss of load and the last charge; ``pv`` and ``battery`` may be arrays of systems."""
    stored, missed = start + 0.0 * (pv + battery), 0.0
    load = np.broadcast_to(load, len(power)).astype(float)
    for made, wanted in zip(np.asarray(power, float), load, strict=True):
        surplus, deficit = np.maximum(pv * made - wanted, 0), np.maximum(wanted - pv * made, 0)
        drawn = np.minimum(deficit, stored * discharge)
        stored = np.minimum(stored + surplus * charge - drawn / discharge, battery)
        missed = missed + deficit - drawn
    return missed / load.sum(), stored


@pytest.fixture(scope="session")
def make_sun():
    return _sun


@pytest.fixture(scope="session")
def replay():
    return _replay


@pytest.fixture(scope="session")
def power_site():
    def make(power, start="2021-01-01", step="h", lon=0.0):
        times = pd.date_range(start, periods=len(power), freq=step)
        return site_cube({"power": power}, 0.0, lon, time=times)

    return make
