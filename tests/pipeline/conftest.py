import warnings

import pandas as pd
import pytest

import geosolar
from geosolar.pipeline.recipe import load_recipe


@pytest.fixture(scope="session")
def algeria():
    return load_recipe("algeria")


@pytest.fixture
def station_table(algeria):
    return pd.read_csv(algeria.stations[0])


@pytest.fixture(scope="session")
def atlas_folder(tmp_path_factory):
    """The whole Algerian atlas, coarse. Tests must not change it."""
    folder = tmp_path_factory.mktemp("atlas") / "algeria"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geosolar.GeosolarWarning)
        geosolar.atlas("algeria", resolution=0.5, output=folder)
    return folder
