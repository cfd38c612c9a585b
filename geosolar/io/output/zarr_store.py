"""Zarr stores that GDAL opens, written block by block so that a broken run can go on."""

import warnings
from functools import partial

import xarray as xr
import zarr
from fsspec.core import url_to_fs
from numpy.typing import NDArray

from geosolar.core.grid import get_crs
from geosolar.io.output.block_writing import regular_chunks, write_missing_blocks
from geosolar.io.output.cf import to_cf
from geosolar.io.output.zarr_chunks import chunk_files

_LAYOUT_DONE = ".layout-done"


def write_zarr(cube: xr.Dataset, store: str) -> None:
    """Write format 2, consolidated, computing only the blocks that ``store`` lacks."""
    stored = _with_regular_chunks(to_cf(cube))
    if (crs := get_crs(stored)) is not None:
        for variable in stored.variables.values():
            if "grid_mapping" in variable.attrs:
                variable.attrs["_CRS"] = {"wkt": crs.to_wkt()}
    filesystem, root = url_to_fs(store)
    if not filesystem.exists(f"{root}/{_LAYOUT_DONE}"):
        _write_layout(stored, store)
        filesystem.pipe_file(f"{root}/{_LAYOUT_DONE}", b"")
    open_array = partial(zarr.open_array, store, mode="r+", zarr_format=2)
    lazy = {
        str(name): (variable.data, partial(_store_block, open_array(path=str(name))))
        for name, variable in stored.variables.items()
        if variable.chunks is not None
    }
    write_missing_blocks(store, lazy)
    filesystem.rm_file(f"{root}/{_LAYOUT_DONE}")
    zarr.consolidate_metadata(store, zarr_format=2)


def _write_layout(cube: xr.Dataset, store: str) -> None:
    """The metadata, and the variables that are in memory.

    ``to_zarr(compute=False)`` would also optimise a graph for the lazy ones, and import
    ``distributed`` to do so.
    """
    group = xr.backends.ZarrStore.open_group(store, mode="w", zarr_format=2)
    with group, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "variable .* has data in the form of a dask array")
        cube.dump_to_store(group)


def _with_regular_chunks(cube: xr.Dataset) -> xr.Dataset:
    """Only plain numbers are written lazily."""
    for name, variable in cube.variables.items():
        if variable.chunks is None:
            continue
        if variable.dtype.kind not in "iuf" or not variable.ndim or not variable.size:
            variable.load()
            continue
        variable.data = regular_chunks(variable.data)
        if "_FillValue" in variable.attrs and variable.dtype.kind == "f":
            del cube[name].attrs["_FillValue"]
    return cube


def _store_block(target: zarr.Array, index: tuple[int, ...], block: NDArray) -> None:
    # Empty blocks are written too: a block's file is what marks it as finished.
    if (files := chunk_files(target)) is not None and block.shape == files.shape:
        files.write(index, block)
    else:
        target.with_config({"write_empty_chunks": True}).set_block_selection(index, block)
