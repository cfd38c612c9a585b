"""A stage gives back the values that went in, and computes each block once."""

import numpy as np
import pytest
import xarray as xr

from geosolar import InputError
from geosolar.io.output.checkpoints import checkpoint


@pytest.fixture
def cube():
    values = xr.DataArray(np.random.default_rng(0).random((5, 7), np.float32), dims=("y", "x"))
    layers = {"../kWh/m²": values, "half": 0.5 * values, "is_high": values > 0.5}
    return xr.Dataset(layers | {"sum": values.sum(), "name": values.astype(str)})


def test_a_second_run_computes_only_the_blocks_that_are_missing(cube, tmp_path):
    computed = []

    def noted(block):
        computed.append(block.shape)
        return block

    lazy = cube.chunk(y=2, x=(3, 1, 3))
    lazy["half"].data = cube["half"].chunk(y=2).data.map_blocks(noted, meta=cube["half"].data)
    xr.testing.assert_identical(checkpoint(lazy, tmp_path / "stage").compute(), cube)
    assert [path.name for path in tmp_path.iterdir()] == ["stage"]
    (tmp_path / "stage/half/2.0").unlink()
    computed.clear()
    reordered = lazy[list(lazy.data_vars)[::-1]]
    xr.testing.assert_identical(checkpoint(reordered, tmp_path / "stage").compute(), cube)
    assert computed == [(1, 7)]


def test_a_block_that_was_cut_short_is_never_read_as_values(cube, tmp_path):
    kept = checkpoint(cube.chunk(y=2), tmp_path)
    block = tmp_path / "half/1.0"
    block.write_bytes(block.read_bytes()[:-1])
    with pytest.raises(InputError, match="Delete that folder"):
        kept.compute()
