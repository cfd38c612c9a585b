"""Chunks read and written past zarr are the ones that zarr and xarray read and write."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geosolar


@pytest.fixture
def images():
    values = np.random.default_rng(0).random((5, 2048, 1000), np.float32)
    values[1, :3] = np.nan
    coords = {
        "time": pd.date_range("2024-06-21 12:00", periods=5, freq="30min"),
        "lat": np.linspace(30, 20, 2048),
        "lon": np.linspace(0, 5, 1000),
    }
    return xr.Dataset({"signal": (("time", "lat", "lon"), values)}, coords)


@pytest.mark.parametrize(
    "encoding",
    [
        {},
        {"_FillValue": -999.0},
        {"dtype": "int16", "scale_factor": 1e-3, "_FillValue": -1},
        {"compressors": None},
    ],
)
def test_images_are_read_as_xarray_reads_them(images, tmp_path, encoding):
    store = tmp_path / "images.zarr"
    images.to_zarr(
        store, zarr_format=2, encoding={"signal": {"chunks": (2, 2048, 1000), **encoding}}
    )
    (store / "signal" / "1.0.0").unlink()
    expected = xr.open_zarr(store)["signal"].values.astype(np.float32)
    np.testing.assert_array_equal(geosolar.read_images(store)["signal"].values, expected)


def test_written_chunks_are_read_by_xarray(images, tmp_path):
    geosolar.write(images.chunk(time=2), tmp_path / "out.zarr")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out.zarr").compute(), images)
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize("kept", [0, 10, 5000])
def test_a_chunk_that_is_cut_short_is_skipped(images, tmp_path, kept):
    store = tmp_path / "images.zarr"
    images.chunk(time=1).to_zarr(store, zarr_format=2)
    chunk = store / "signal" / "2.0.0"
    chunk.write_bytes(chunk.read_bytes()[:kept])
    with pytest.warns(geosolar.GeosolarWarning, match="damaged"):
        found = geosolar.read_images(store)["signal"].values
    assert np.isnan(found[2]).all()
    np.testing.assert_array_equal(found[3], images["signal"][3])
