"""Compute lazy arrays into one file for each block, so that a broken run can go on."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import dask
import dask.array
import numpy as np
from fsspec.core import url_to_fs
from numpy.typing import NDArray

from geosolar.core.errors import InputError

# Writes a block, given its index, as the file NAME/0.0.0. The file appears whole or not at all.
BlockWriter = Callable[[tuple[int, ...], NDArray], None]


def regular_chunks(array: dask.array.Array) -> dask.array.Array:
    """Equal chunks but for the last, as Zarr wants them."""
    return array.rechunk(array.chunksize)


def write_missing_blocks(
    store: str, arrays: Mapping[str, tuple[dask.array.Array, BlockWriter]]
) -> None:
    """Compute the blocks that ``store`` lacks, and remove the drafts that a killed run left."""
    present = _stored_keys(store)
    pending = [
        blocks
        for name, (array, write) in arrays.items()
        for blocks in _missing_blocks(array, write, name, present)
    ]
    dask.compute(*_pair_blocks(pending))
    if pending and _stored_keys(store) == present:
        raise InputError(
            f"The cluster's workers do not see {store}. Write to a disk that they share, or to a "
            "URL such as s3://."
        )
    filesystem, root = url_to_fs(store)
    for path in present:
        if path.endswith(".partial"):
            filesystem.rm_file(f"{root}/{path}")


def _stored_keys(store: str) -> set[str]:
    filesystem, root = url_to_fs(store)
    filesystem.invalidate_cache()
    return {path.removeprefix(f"{root}/") for path in filesystem.find(root)}


def _missing_blocks(array: Any, write: BlockWriter, name: str, present: set[str]) -> list[Any]:
    written = array.map_blocks(
        _write_block, write, chunks=(1,) * array.ndim, meta=np.empty((0,) * array.ndim, bool)
    )
    indices = list(itertools.product(*map(range, array.numblocks)))
    missing = [at for at in indices if f"{name}/{'.'.join(map(str, at))}" not in present]
    return [written] if len(missing) == len(indices) else [written.blocks[at] for at in missing]


def _write_block(block: NDArray, write: BlockWriter, block_id: tuple[int, ...] = ()) -> NDArray:
    write(block_id, block)
    return np.ones((1,) * block.ndim, bool)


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
