"""Faults of the service, the network and the cache give the right map or a clear error.

The expected map is the stand-in's closed form, and the expected traffic is the server's own count.
"""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import fsspec
import numpy as np
import pytest
import shapely

import geosolar
from geosolar import GeosolarWarning, InputError
from geosolar.io.download import buckets, fetching, transport, web
from geosolar.io.download.cache import Cache
from geosolar.io.output.provenance import redact_path
from tests.download import layouts
from tests.download.server import Fault, StandIn

pytestmark = pytest.mark.system
LAND = shapely.box(38.2, -3.9, 39.8, -3.2)
COAST = shapely.box(39.2, -4.8, 40.6, -3.3)


def check_dem(**options):
    dem = geosolar.download("dem", LAND, **options)["elevation"]
    expected = layouts.height(dem["y"].values[:, None], dem["x"].values)
    np.testing.assert_allclose(dem, expected, atol=1e-3)


def is_get(request):
    return request.method == "GET"


def naming(text):
    return lambda request: text in request.target


@pytest.mark.parametrize("dataset", ["irradiance", "dem", "landcover"])
def test_a_second_and_an_offline_run_make_no_request(service, dataset):
    with pytest.raises(InputError, match="not in the cache"):
        geosolar.download(dataset, COAST, offline=True)
    assert not service.requests
    first = geosolar.download(dataset, COAST).compute()
    service.requests.clear()
    assert geosolar.download(dataset, COAST).identical(first)
    assert geosolar.download(dataset, COAST, offline=True).identical(first)
    assert not service.requests


@pytest.mark.parametrize("dataset", ["irradiance", "dem"])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"status": 404}, "address is wrong"),
        ({"status": 403}, "403 Forbidden"),
        ({"status": 503}, "503 Service Unavailable, 6 times"),
        ({"status": 200, "body": b"<html>Sign in to the hotel's network</html>"}, "should be"),
        ({"status": 429, "headers": {"Retry-After": 3600}}, "pause of 60 minutes"),
    ],
)
def test_an_outage_is_an_error_that_leaves_no_mark(service, dataset, fault, message):
    service.faults.append(Fault(**fault))
    with pytest.raises(InputError, match=message):
        geosolar.download(dataset, LAND)
    service.faults.clear()
    assert geosolar.download(dataset, LAND, dry_run=True).bytes_to_fetch


def test_a_listed_tile_that_is_not_served_is_no_sea(service):
    service.faults.append(Fault(lambda r: "E039" in r.target and "?" not in r.target, 404))
    with pytest.raises(InputError, match="but does not serve it"):
        check_dem()


def test_a_mirror_without_some_land_leaves_it_blank(service):
    url = f"{service.url}/copernicus-dem-90m"
    service.faults.append(Fault(naming("E038"), 404))
    with pytest.warns(GeosolarWarning, match="no tile for the land at S04E038"):
        dem = geosolar.download("dem", LAND, url=url)["elevation"].compute()
    assert (dem.isnull() == (dem["x"] < 38.999)).all()
    with pytest.raises(InputError, match="lacks most of the region's land"):
        geosolar.download("dem", shapely.box(37.5, -3.9, 39.5, -3.2), url=url)
    service.faults.clear()
    check_dem(url=url, refresh=True)


def test_an_islands_missing_tile_is_no_sea(own_copy, service):
    """Saint Lucia's east lies in N13 W061, too near the edge for pvlib's map to show it."""
    layouts.write_dem_tile(own_copy, 13, -62, rows=120)
    with pytest.warns(GeosolarWarning, match="no tile for the land at N13W061"):
        dem = geosolar.download("dem", shapely.box(-61.1, 13.7, -60.8, 13.95))["elevation"]
    assert (dem.isnull() == (dem["x"] > -61.001)).all()


@pytest.mark.parametrize("password", ["secret#x", "secret/x", "secret?x", "123#secret"])
def test_an_unescaped_password_is_refused_unseen(service, password):
    url = service.url.replace("//", f"//ana:{password}@")
    with pytest.raises(InputError, match="%23") as error:
        check_dem(url=url)
    assert "secret" not in f"{error.value} {redact_path(url)}" and not service.requests


def test_a_region_at_sea_is_no_flat_map(service):
    with pytest.raises(InputError, match="all sea"):
        geosolar.download("dem", shapely.box(45, -6, 46, -5))


def test_throttling_pauses_for_as_long_as_asked(service):
    service.faults.append(Fault(is_get, 429, {"Retry-After": 0.2}, times=1))
    service.faults.append(Fault(is_get, 503, times=3))
    check_dem()
    refused = next(filter(is_get, service.requests))
    again = [r for r in service.requests if is_get(r) and r.target == refused.target][1]
    assert again.moment - refused.moment >= 0.2
    in_a_minute = formatdate(time.time() + 60, usegmt=True)
    assert transport._retry_after_seconds(in_a_minute) == pytest.approx(60, abs=5)


def test_eumetsats_pause_is_read_from_its_answer(service):
    """The answer is laid out as eumdac 3.1's ``_should_retry`` reads it."""
    end = round(1000 * (time.time() + 3600))
    body = json.dumps({"message": {"reason": "Traffic limit", "retryAfter": str(end)}}).encode()
    service.faults.append(Fault(is_get, 429, body=body))
    with pytest.raises(InputError, match="pause of 60 minutes"):
        check_dem()
    odd = (b"<html>", b"[]", b'{"message": "Slow down"}', b'{"message": {"retryAfter": null}}')
    service.faults[:] = [Fault(is_get, 429, body=body, times=1) for body in odd]
    check_dem()


def test_a_slow_transfer_is_kept_as_it_arrives(service, tmp_path, monkeypatch):
    monkeypatch.setattr(web, "_PIECE_SECONDS", 0)
    monkeypatch.setattr(web, "_READ_BYTES", 1000)
    fetcher = fetching.Fetcher(Cache(tmp_path))
    tile = next(service.root.rglob("*DEM.tif"))
    file = fetcher.find(f"{service.url}/{tile.relative_to(service.root).as_posix()}")
    assert fetcher.read(file) == tile.read_bytes()
    assert max(piece.stat().st_size for piece in tmp_path.rglob("*.bin")) <= 1000


def test_cut_connections_and_stopped_runs_send_no_byte_twice(service, tmp_path):
    check_dem(cache=tmp_path / "uncut")
    uncut = service.sent
    service.requests.clear()
    service.faults += [Fault(is_get, cut_after=700, times=10), Fault(is_get, cut_after=0)]
    with pytest.raises(InputError, match="what has arrived is kept"):
        check_dem()
    service.faults[:] = [Fault(is_get, cut_after=1500)]
    check_dem()
    assert service.sent <= uncut


def test_servers_without_ranges_or_head(service):
    service.honours_ranges = False
    with pytest.warns(GeosolarWarning, match="ignores byte ranges"):
        check_dem()
    assert sum(map(is_get, service.requests)) == 2
    service.honours_ranges = True
    service.faults.append(Fault(lambda request: not is_get(request), 501))
    check_dem(refresh=True)


def test_a_damaged_cache_heals(service, tmp_path):
    check_dem()
    for n, file in enumerate(path for path in (tmp_path / "cache").rglob("*") if path.is_file()):
        file.write_bytes(file.read_bytes()[:-3] if n % 2 else bytes(file.stat().st_size))
    check_dem()


def test_runs_share_a_cache(service):
    with ThreadPoolExecutor(3) as pool:
        for run in [pool.submit(check_dem) for _ in range(3)]:
            run.result()
    check_dem(offline=True)


def test_a_replaced_file_is_never_mixed_with_the_old_one(service, own_copy):
    geosolar.download("dem", LAND, dry_run=True)
    layouts.write_dem_tile(own_copy, -4, 39, rows=120, level=9)
    with pytest.raises(InputError, match="has changed"):
        check_dem()
    check_dem(refresh=True)


def test_a_proxy_carries_every_request(service, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name)
    with StandIn(service.root) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        check_dem()
    assert not service.requests
    assert all(request.target.startswith(service.url) for request in proxy.requests)
    with pytest.raises(InputError, match="The proxy does not connect"):
        check_dem(refresh=True)


def test_no_network_is_told_without_retrying(service, monkeypatch):
    monkeypatch.setattr(transport, "_WAITS_SECONDS", (60,))
    with StandIn(service.root) as closed:
        url = closed.url.replace("//", "//user:secret@")
    began = time.monotonic()
    with pytest.raises(InputError, match="cannot be reached") as error:
        check_dem(url=url)
    assert time.monotonic() - began < 60 and "secret" not in str(error.value)


def test_no_credential_is_sent(service, monkeypatch, tmp_path):
    (tmp_path / "netrc").write_text("default login user password secret")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    check_dem()
    assert not any("Authorization" in request.headers for request in service.requests)


def test_addresses(monkeypatch):
    """Only spelled out, never asked."""
    for name in buckets.ENDPOINT_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    assert buckets.Bucket.at("s3://data/a/").url("b c") == "https://data.s3.amazonaws.com/a/b%20c"
    monkeypatch.setenv("AWS_S3_ENDPOINT", "127.0.0.1:9")
    monkeypatch.setenv("AWS_HTTPS", "NO")
    assert buckets.Bucket.at("s3://data").url("b") == "http://127.0.0.1:9/data/b"


def test_a_listing_is_read_to_its_last_page(service):
    service.page_size = 3
    folder = service.root / "esa-worldcover/v200/2021"
    listed = buckets.Bucket.at("s3://esa-worldcover/v200/2021").list(
        "map/", fetching.Fetcher(Cache())
    )
    assert listed == {f"map/{file.name}": file.stat().st_size for file in folder.glob("map/*")}
    assert len(service.requests) == 2


def test_another_s3_implementation_agrees(service, monkeypatch):
    import requests
    from moto.server import ThreadedMotoServer

    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    try:
        endpoint = "http://{}:{}".format(*moto.get_host_and_port())
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", endpoint)
        public = {"x-amz-acl": "public-read", "Content-Type": "image/tiff"}
        requests.put(f"{endpoint}/mirror", headers=public).raise_for_status()
        files = list(service.root.glob("copernicus-dem-90m/*S0*/*"))
        for file in files:
            key = file.relative_to(service.root).as_posix()
            requests.put(f"{endpoint}/mirror/{key}", file.read_bytes(), headers=public)
        url = "s3://mirror/copernicus-dem-90m"
        check_dem(url=url)
        assert geosolar.download("dem", COAST, url=url)["elevation"].min() == 0
        signed = {"endpoint_url": endpoint, "key": "test", "secret": "test"}
        monkeypatch.setitem(fsspec.config.conf, "s3a", signed)
        check_dem(url=url.replace("s3:", "s3a:"))
        assert len(buckets.Bucket.at(url).list("", fetching.Fetcher(Cache()))) == len(files)
    finally:
        moto.stop()
