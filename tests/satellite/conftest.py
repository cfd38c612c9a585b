import numpy as np
import pytest

from geosolar.satellite.simulation import simulate


@pytest.fixture(scope="session")
def scene():
    """Twelve simulated days of hourly images of the Algerian coast, held in memory."""
    return simulate(days=12, step_minutes=60, resolution=0.25, bounds=(0, 33, 5, 37)).compute()


@pytest.fixture(scope="session")
def images(scene):
    return scene[["signal"]]


@pytest.fixture(scope="session")
def retrieved(images):
    from geosolar import irradiance

    return irradiance(images).compute()


@pytest.fixture
def rng():
    return np.random.default_rng(0)
