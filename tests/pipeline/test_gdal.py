"""Debian's GDAL, which QGIS reads through, sees the right CRS, extent and values."""

import json
import subprocess

import numpy as np
import pytest
import xarray as xr

import geosolar

pytestmark = [pytest.mark.system, pytest.mark.filterwarnings("ignore::geosolar.GeosolarWarning")]


def gdal(*command):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True
    ).stdout


def check(source, layer, bounds):
    info = json.loads(
        gdal("gdalinfo", "-json", "-mm", "--config", "GDAL_PAM_ENABLED", "NO", source)
    )
    assert 'ID["EPSG",4326]' in info["coordinateSystem"]["wkt"]
    corners = info["cornerCoordinates"]
    np.testing.assert_allclose([*corners["lowerLeft"], *corners["upperRight"]], bounds)
    known = layer.where(layer != layer.attrs.get("nodata"))
    assert info["bands"][0]["computedMin"] == pytest.approx(float(known.min()), abs=1e-3)
    assert info["bands"][0]["computedMax"] == pytest.approx(float(known.max()), abs=1e-3)
    value = gdal("gdallocationinfo", "-valonly", "-geoloc", "-b", 1, source, 3.82, 32.42)
    assert float(value) == pytest.approx(float(layer.sel(x=3.82, y=32.42, method="nearest")))
    return info


def test_every_geotiff_and_the_zarr_store(atlas_folder):
    store = atlas_folder / "atlas.zarr"
    layers = xr.open_zarr(store)
    assert len(layers.data_vars) > 25
    for name, layer in layers.data_vars.items():
        first = layer.isel(month=0, missing_dims="ignore")
        info = check(atlas_folder / "layers" / f"{name}.tif", first, (-9, 18.5, 12, 37.5))
        assert info["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
        assert info["bands"][0]["unit"] == layer.attrs["units"]
        check(f'ZARR:"{store}":/{name}' + ":0" * (layer.ndim == 3), first, (-9, 18.5, 12, 37.5))


def test_overviews_hold_real_values(tmp_path):
    atlas = geosolar.atlas("algeria", layers="ghi", output=tmp_path / "out")
    file = tmp_path / "out" / "layers" / "ghi.tif"
    assert check(file, atlas.ghi, (-8.7, 18.95, 12, 37.1))["bands"][0]["overviews"]
    overview = json.loads(gdal("gdalinfo", "-json", "-stats", "-oo", "OVERVIEW_LEVEL=0", file))
    assert overview["bands"][0]["mean"] == pytest.approx(float(atlas.ghi.mean()), rel=0.002)
