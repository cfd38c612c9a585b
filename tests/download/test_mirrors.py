"""Copies of the buckets that fsspec reads. The expected map is the one that HTTP gives."""

import os
import pickle
import shutil

import fsspec
import pytest
import shapely

import geosolar
from geosolar import InputError
from geosolar.io.download.buckets import Bucket
from geosolar.io.download.cache import Cache
from geosolar.io.download.fetching import Fetcher

pytestmark = pytest.mark.system
COAST = shapely.box(39.2, -4.8, 40.6, -3.3)
BUCKETS = {"irradiance": "nasa-power", "dem": "copernicus-dem-90m", "landcover": "esa-worldcover"}


@pytest.fixture
def disk(service, tmp_path):
    """The DEM's bucket, under a name with signs that mean something in a URL."""
    return shutil.copytree(service.root / BUCKETS["dem"], tmp_path / "clé #2 100%" / "dem")


@pytest.mark.parametrize("dataset", BUCKETS)
def test_a_folder_gives_the_same_map_with_no_network(service, dataset):
    folder = service.root / BUCKETS[dataset]
    copied = geosolar.download(dataset, COAST, url=folder, offline=True)
    # As a cluster's worker gets it.
    copied = pickle.loads(pickle.dumps(copied)) if dataset == "irradiance" else copied
    copied = copied.compute()
    assert not service.requests
    assert copied.attrs["source_url"] == f"folder '{folder.name}'"
    assert copied.equals(geosolar.download(dataset, COAST))


def test_the_cache_outlasts_the_disk(disk, monkeypatch):
    first = geosolar.download("dem", COAST, url=disk.as_uri()).compute()
    shutil.rmtree(disk)
    monkeypatch.chdir(disk.parent)
    for url in (disk, "dem/"):
        assert geosolar.download("dem", COAST, url=url).equals(first)
    with pytest.raises(InputError, match="There is no folder"):
        geosolar.download("dem", COAST, url=disk, refresh=True)


def test_a_file_that_changes_or_goes_is_not_mixed_in(disk):
    geosolar.download("dem", COAST, url=disk, dry_run=True)
    tile = next(disk.rglob("*S04_00_E039*.tif"))
    os.utime(tile, (0, 0))
    with pytest.raises(InputError, match="has changed"):
        geosolar.download("dem", COAST, url=disk)
    tile.unlink()
    with pytest.raises(InputError, match="cannot be read"):
        geosolar.download("dem", COAST, url=disk)


def test_another_protocol_is_listed_and_is_not_asked_offline(service):
    folder, memory = service.root / BUCKETS["landcover"], fsspec.filesystem("memory")
    memory.put(f"{folder}/", "/mirror", recursive=True)
    try:
        with pytest.raises(InputError, match="not in the cache"):
            geosolar.download("landcover", COAST, url="memory://mirror", offline=True)
        copied = geosolar.download("landcover", COAST, url="memory://mirror")
        assert copied.equals(geosolar.download("landcover", COAST))
        stem = "map/ESA_WorldCover_10m_2021_v200_S06"
        listed = Bucket.at("memory://mirror/v200/2021").list(stem, Fetcher(Cache()))
    finally:
        memory.rm("/mirror", recursive=True)
    files = folder.glob(f"v200/2021/{stem}*")
    assert listed == {f"map/{file.name}": file.stat().st_size for file in files} != {}
