"""Each dataset arrives in its place and unit. Expected values are the stand-ins' closed forms."""

import json
import subprocess

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
import zarr

import geosolar
from benchmarks import check_services
from geosolar import GeosolarWarning, InputError
from tests.download import layouts

COAST = shapely.box(39.2, -4.8, 40.6, -3.3)
FIJI = shapely.MultiPolygon(
    [shapely.box(179.2, -16.9, 180, -16.2), shapely.box(-180, -16.9, -179.4, -16.2)]
)
SUN = layouts.POWER_STORE.format("syn1deg")


def places(cube):
    return np.meshgrid(cube["y"], cube["x"], indexing="ij")


@pytest.fixture
def coast_file(tmp_path):
    (tmp_path / "coast.geojson").write_text(shapely.to_geojson(COAST))
    return tmp_path / "coast.geojson"


@pytest.mark.parametrize("region", [COAST, FIJI], ids=["coast", "across 180"])
def test_irradiance_and_temperature_share_a_grid_and_whole_years(service, region):
    cube = geosolar.download("irradiance", region).compute()
    days = cube["time"].values.astype("datetime64[D]")
    assert (str(days[0]), str(days[-1]), days.size) == ("2023-01-01", "2023-12-31", 365)
    at = days.astype(int)[:, None, None], *places(cube)
    np.testing.assert_allclose(cube["ghi"], layouts.ghi(*at), atol=0.006)
    np.testing.assert_allclose(cube["temp_air"], layouts.temp_air(*at), atol=0.03)
    assert (cube["ghi"].units, cube["temp_air"].units) == ("W m-2", "degC")
    assert (np.diff(cube["x"]) == 1).all() and cube.sizes["x"] <= 4
    assert cube.attrs["license"] == "CC BY 4.0" and "NASA" in cube.attrs["credit"]


def test_days_beyond_the_data_are_told(service):
    with pytest.warns(GeosolarWarning, match="from 2024-02-01 to 2024-02-10 only"):
        cube = geosolar.download("irradiance", COAST, start="2024-02", end=2026)
    assert cube.sizes["time"] == 10
    for start, message in (("2026", "lacks"), ("2024-03", "no ALLSKY"), ("2030", "runs from")):
        with pytest.raises(InputError, match=message):
            geosolar.download("irradiance", COAST, start=start)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_another_edition_of_the_store_is_read_from_its_own_metadata(service, own_copy):
    """Format 3, other chunks and axes, north first, packed kWh, and an undeclared −999."""
    geosolar.download("irradiance", COAST, start="2023-03", end="2023-03")
    old = xr.open_zarr(own_copy / SUN).sel(lat=slice(-8, -1), lon=slice(36, 43), time="2023").load()
    new = (
        (old * 0.024).drop_encoding().isel(lat=slice(None, None, -1)).transpose("lon", "time", ...)
    )
    new["ALLSKY_SFC_SW_DWN"].attrs["units"] = "kW-hr/m^2/day"
    new["ALLSKY_SFC_SW_DWN"].loc[{"time": "2023-03-05"}] = -999
    packing = {"dtype": "i4", "scale_factor": 1e-4, "_FillValue": -1, "chunks": (4, 200, 4)}
    new.to_zarr(own_copy / SUN, mode="w", zarr_format=3, encoding={"ALLSKY_SFC_SW_DWN": packing})
    with pytest.warns(GeosolarWarning, match="incomplete on 1 day"):
        cube = geosolar.download("irradiance", COAST, start="2023-03", end="2023-03", refresh=True)
    days = cube["time"].values.astype("datetime64[D]").astype(int)[:, None, None]
    expected = layouts.ghi(days, *places(cube))
    expected[4] = np.nan
    np.testing.assert_allclose(cube["ghi"], expected, atol=0.01)


def test_a_lost_chunk_or_unit_is_an_error(service, own_copy):
    zarr.open_array(own_copy / SUN / "ALLSKY_SFC_SW_DWN").attrs["units"] = ""
    zarr.consolidate_metadata(own_copy / SUN)
    with pytest.raises(InputError, match="has no unit"):
        geosolar.download("irradiance", COAST)
    (own_copy / SUN / "ALLSKY_SFC_SW_DWN/0.4.0").unlink()
    with pytest.raises(InputError, match=r"lacks ALLSKY_SFC_SW_DWN/0\.4\.0"):
        geosolar.download("irradiance", FIJI)


@pytest.mark.parametrize(
    ("region", "resolution", "metres"),
    [
        (COAST, None, 1e-3),
        (FIJI, None, 1e-3),
        # The narrower tile is interpolated, and its last column is held for half a cell.
        (shapely.box(5.1, 49.5, 5.9, 50.5), None, 0.02),
        (COAST, 0.1, 1.0),
        (FIJI, 0.1, 1.0),
    ],
)
def test_heights_are_in_place_and_the_sea_is_at_zero(service, region, resolution, metres):
    dem = geosolar.download("dem", region, resolution=resolution)["elevation"].compute()
    lat, lon = places(dem)
    np.testing.assert_allclose(np.diff(dem["x"]), resolution or 1 / 120)
    is_sea = (lat < -3.999) & (lon > 39.999) & (lon < 41)
    away = (abs(lat + 4) > 0.06) & (abs(lon - 40) > 0.06) if resolution else np.s_[:]
    expected = np.where(is_sea, 0, layouts.height(lat, lon))
    np.testing.assert_allclose(dem.values[away], expected[away], atol=metres)


@pytest.mark.parametrize(
    "options", [{"bigtiff": "YES"}, {"driver": "GTiff", "predictor": 1}], ids=str
)
def test_other_tiff_layouts_give_the_same_heights(service, own_copy, options):
    layouts.write_dem_tile(own_copy, -4, 39, rows=120, **options)
    dem = geosolar.download("dem", shapely.box(39, -4, 40, -3))["elevation"]
    assert dem.shape == (120, 120)
    np.testing.assert_allclose(dem, layouts.height(*places(dem)), atol=1e-3)


@pytest.mark.parametrize(("region", "resolution"), [(COAST, None), (FIJI, None), (COAST, 0.05)])
def test_classes_are_in_place_and_never_averaged(service, region, resolution):
    cover = geosolar.download("landcover", region, resolution=resolution)["landcover"]
    assert cover.dtype == np.uint8
    np.testing.assert_array_equal(cover, layouts.cover(*places(cover)))


def test_only_the_needed_overview_and_blocks_are_sent(service, own_copy):
    """The blocks' sizes are GDAL's."""
    tile = layouts.write_landcover_tile(own_copy, -6, 39, side=1536, blocksize=256, noise=0.3)
    with rasterio.open(tile, overview_level=0) as overview:
        needed = overview.block_size(1, 0, 0) + overview.block_size(1, 0, 1)
    region, options = shapely.box(39.2, -3.8, 40.6, -3.3), {"resolution": 0.005}
    said = geosolar.download("landcover", region, dry_run=True, **options).bytes_to_fetch
    headers = service.sent
    geosolar.download("landcover", region, **options).compute()
    assert service.sent - headers == said
    assert needed <= service.sent < 1.2 * needed < tile.stat().st_size / 10


def test_a_large_region_gets_a_coarser_level_and_a_margin_widens_it(service, monkeypatch):
    for cells, size in ((10_000, 1 / 60), (1000, 0.05)):
        monkeypatch.setattr("geosolar.io.download.mosaic.DEFAULT_CELLS", cells)
        np.testing.assert_allclose(np.diff(geosolar.download("dem", COAST)["x"]), size)
    wider = geosolar.download("dem", COAST, margin_km=11, resolution=0.05)
    np.testing.assert_allclose(wider["x"][[0, -1]], [39.125, 40.675])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("gsa", "globalsolaratlas.info/download"),
        ("landcovr", "Did you mean 'landcover'"),
        ("dem --start 2020", "Leave out --start"),
        ("dem --resolution 90", "Give degrees"),
        ("dem --url htp://127.0.0.1/dem", "must be a folder, https"),
        ("dem --url 127.0.0.1/dem", "starts with https://"),
        ("dem --offline --refresh", "needs the network"),
        ("irradiance --resolution 0.1", "own 1° grid"),
        ("irradiance --start 2021 --end 2020", "Swap them"),
        ("irradiance --start 01/02/2020", "is not a date"),
    ],
)
def test_bad_options_are_refused_before_any_request(cli, service, coast_file, arguments, message):
    done = cli("download", *arguments.split(), "--boundary", coast_file, "--dry-run")
    assert done.status == 2 and message in done.err and not service.requests


def test_the_command_says_the_size_and_its_file_keeps_the_credit(
    cli, service, coast_file, tmp_path
):
    done = cli("download", "dem", "--boundary", coast_file, "-o", tmp_path / "dem.tif")
    assert done.status == 0 and "kB to download" in done.out.splitlines()[0]
    with rasterio.open(tmp_path / "dem.tif") as raster:
        assert "Copernicus WorldDEM-90" in raster.tags()["credit"] and raster.crs.to_epsg() == 4326
        assert next(raster.sample([(39.5, -3.5)]))[0] == pytest.approx(layouts.height(-3.5, 39.5))


def test_the_check_of_the_services_passes_and_can_fail(service, monkeypatch, capsys):
    assert check_services.main(list(check_services.OPTIONS)) == 0
    monkeypatch.setenv("GEOSOLAR_DEM_URL", f"{service.url}/elsewhere")
    assert check_services.main(["dem"]) == 1
    assert "FAILED" in capsys.readouterr().out


@pytest.mark.system
def test_the_files_feed_the_other_commands_and_gdal(
    cli, service, coast_file, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "recipe.toml").write_text('boundary = "coast.geojson"\nelevation = "dem.tif"')
    for line in (
        "download irradiance --boundary coast.geojson -o power.nc",
        "download dem --boundary coast.geojson -o dem.tif",
        "download landcover --boundary coast.geojson -o cover.tif",
        "pv power.nc -o pv.nc",
        "size power.nc --lat -3.6 --lon 39.6 --daily-load-kwh 5 -o system.json",
        "atlas recipe.toml --irradiance power.nc --resolution 0.1 --layers ghi,pvout -o atlas",
        "screen atlas --dem dem.tif --max-slope 5 --exclude-classes cover.tif:10,50 -o sites",
    ):
        done = cli(*line.split())
        assert done.status == 0, done.err
    assert "NASA POWER" in (tmp_path / "atlas/report.json").read_text()
    for name in ("dem.tif", "cover.tif", "NETCDF:power.nc:ghi"):
        info = json.loads(subprocess.check_output(["gdalinfo", "-json", name]))
        assert shapely.geometry.shape(info["wgs84Extent"]).buffer(0.01).contains(COAST)
