"""Results kept on disk between the stages of a run.

Only that run reads them, and it knows their layout. So they are bare blocks, without the metadata
of a Zarr store, which a small atlas takes longer to write than its values.
"""

from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import dask.array
import numpy as np
import xarray as xr
from dask.base import tokenize
from numcodecs import Blosc
from numpy.typing import NDArray

from geosolar.core.errors import InputError
from geosolar.io.output.block_writing import regular_chunks, write_missing_blocks
from geosolar.io.output.zarr_chunks import ChunkFiles


def checkpoint(cube: xr.Dataset, folder: Path) -> xr.Dataset:
    """The same cube, with its lazy variables computed into ``folder`` unless they already are."""
    cube, folder = cube.copy(), folder.absolute()
    variables = {quote(str(name), safe=""): cube.variables[name] for name in cube.data_vars}
    lazy = {}
    for name, variable in variables.items():
        if variable.dtype.kind not in "biuf" or not variable.ndim or not variable.size:
            variable.load()
        elif variable.chunks is not None:
            lazy[name] = regular_chunks(variable.data)
    writers = {
        name: (array, partial(_write_block, folder / name, array.dtype))
        for name, array in lazy.items()
    }
    write_missing_blocks(str(folder), writers)
    for name, array in lazy.items():
        variables[name].data = dask.array.map_blocks(
            partial(_read_block, folder / name, array.dtype, array.chunks),
            chunks=array.chunks,
            meta=np.empty((0,) * array.ndim, array.dtype),
            name=f"stage-{tokenize(str(folder), array.name)}",
        )
    return cube


def _files(folder: Path, dtype: np.dtype, shape: tuple[int, ...]) -> ChunkFiles:
    return ChunkFiles(folder, ".", shape, dtype, Blosc())


def _write_block(folder: Path, dtype: np.dtype, index: tuple[int, ...], block: NDArray) -> None:
    _files(folder, dtype, block.shape).write(index, block)


def _read_block(
    folder: Path, dtype: np.dtype, chunks: Any, block_id: tuple[int, ...] = ()
) -> NDArray:
    shape = tuple(sizes[at] for sizes, at in zip(chunks, block_id, strict=True))
    values = _files(folder, dtype, shape).read(block_id)
    if values is None:
        raise InputError(
            f"{folder.parent} holds a damaged part of this run. Delete that folder, and run the "
            "command again."
        )
    return values
