"""Zarr stores that GDAL opens, written block by block so that a broken run can go on."""

import itertools
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr
import zarr
from fsspec.core import url_to_fs
from numpy.typing import NDArray

from geosolar.core.errors import InputError
from geosolar.core.grid import get_crs
from geosolar.io.output.cf import to_cf
from geosolar.io.output.zarr_chunks import ChunkFiles, chunk_files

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
    present = _stored_keys(store)
    pending = []
    for name, variable in stored.variables.items():
        if variable.chunks is not None:
            target = zarr.open_array(store, path=str(name), mode="r+", zarr_format=2)
            pending += _missing_blocks(variable.data, target, str(name), present)
    dask.compute(*_pair_blocks(pending))
    if pending and _stored_keys(store) == present:
        raise InputError(
            f"The cluster's workers do not see {store}. Write to a disk that they share, or to a "
            "URL such as s3://."
        )
    leftovers = [path for path in present if path.endswith(".partial")]
    for path in (*leftovers, _LAYOUT_DONE):
        filesystem.rm_file(f"{root}/{path}")
    zarr.consolidate_metadata(store, zarr_format=2)


def checkpoint(cube: xr.Dataset, store: Path) -> xr.Dataset:
    """The same cube, with its lazy variables computed into ``store`` unless they already are."""
    lazy = [name for name, values in cube.data_vars.items() if values.chunks is not None]
    if not lazy:
        return cube
    if not (store / ".zmetadata").exists():
        write_zarr(cube[lazy].reset_coords(drop=True), str(store))
    stored = xr.open_zarr(store, decode_timedelta=False, mask_and_scale=False)
    return cube.assign(
        {name: cube[name].copy(data=_read_lazily(stored[name], store)) for name in lazy}
    )


def _read_lazily(variable: xr.DataArray, store: Path) -> dask.array.Array:
    """Straight from the chunks' files where it can, which is several times as fast."""
    array = zarr.open_array(str(store), path=str(variable.name), mode="r", zarr_format=2)
    files = chunk_files(array)
    if files is None or files.dtype != variable.dtype or variable.chunks is None:
        return variable.data
    return dask.array.map_blocks(
        partial(_read_block, files, array),
        chunks=variable.chunks,
        meta=np.empty((0,) * array.ndim, array.dtype),
        name=f"stage-{variable.data.name}",
    )


def _read_block(files: ChunkFiles, array: zarr.Array, block_id: tuple[int, ...] = ()) -> NDArray:
    values = files.read(block_id)
    if values is None:
        return np.asarray(array.get_block_selection(block_id))
    # The last chunks are stored whole, past the array's end.
    left = np.subtract(array.shape, np.multiply(block_id, files.shape))
    return values[tuple(map(slice, left))]


def _write_layout(cube: xr.Dataset, store: str) -> None:
    """The metadata, and the variables that are in memory.

    ``to_zarr(compute=False)`` would also optimise a graph for the lazy ones, and import
    ``distributed`` to do so.
    """
    group = xr.backends.ZarrStore.open_group(store, mode="w", zarr_format=2)
    with group, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "variable .* has data in the form of a dask array")
        cube.dump_to_store(group)


def _stored_keys(store: str) -> set[str]:
    filesystem, root = url_to_fs(store)
    filesystem.invalidate_cache()
    return {path.removeprefix(f"{root}/") for path in filesystem.find(root)}


def _with_regular_chunks(cube: xr.Dataset) -> xr.Dataset:
    """Zarr wants equal chunks but for the last; only plain numbers are written lazily."""
    for name, variable in cube.variables.items():
        if variable.chunks is None:
            continue
        if variable.dtype.kind not in "iuf" or not variable.ndim or not variable.size:
            variable.load()
            continue
        variable.data = variable.data.rechunk(tuple(max(sizes) for sizes in variable.chunks))
        if "_FillValue" in variable.attrs and variable.dtype.kind == "f":
            del cube[name].attrs["_FillValue"]
    return cube


def _missing_blocks(array: Any, target: zarr.Array, name: str, present: set[str]) -> list[Any]:
    written = array.map_blocks(
        _store_block, target, chunks=(1,) * array.ndim, meta=np.empty((0,) * array.ndim, bool)
    )
    indices = list(itertools.product(*map(range, array.numblocks)))
    missing = [at for at in indices if f"{name}/{'.'.join(map(str, at))}" not in present]
    return [written] if len(missing) == len(indices) else [written.blocks[at] for at in missing]


def _pair_blocks(pending: list[Any]) -> list[Any]:
    """Tie like-chunked variables together, block by block.

    Otherwise dask may finish one variable first, and hold all that it shares with the next.
    """
    together: dict[tuple[int, ...], Any] = {}
    single = [blocks for blocks in pending if blocks.size == 1]
    for blocks in (blocks for blocks in pending if blocks.size > 1):
        # A stack that is whole in its first dimensions goes with the maps.
        layout = tuple(itertools.dropwhile(lambda count: count == 1, blocks.shape))
        others = together.get(layout)
        together[layout] = blocks if others is None else others & blocks
    return [*single, *together.values()]


def _store_block(block: NDArray, target: zarr.Array, block_id: tuple[int, ...] = ()) -> NDArray:
    # Empty blocks are written too: a block's file is what marks it as finished.
    if (files := chunk_files(target)) is not None and block.shape == files.shape:
        files.write(block_id, block)
    else:
        target.with_config({"write_empty_chunks": True}).set_block_selection(block_id, block)
    return np.ones((1,) * block.ndim, bool)
