"""Write a cube in the format that its suffix names: atomically, with provenance."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import dask
import pandas as pd
import xarray as xr

from geosolar.core.errors import InputError, about
from geosolar.core.grid import get_transform, is_grid
from geosolar.io.files import file_suffix
from geosolar.io.output import text as text_output
from geosolar.io.output.atomic import Output, check_output
from geosolar.io.output.cf import from_strict_cf
from geosolar.io.output.netcdf import write_netcdf
from geosolar.io.output.ownership import SEAL, seal, sidecar_path, stored_attributes
from geosolar.io.output.provenance import fingerprint, is_url, provenance, to_json
from geosolar.io.output.remote import check_remote_output, local_path, write_remote

SUFFIXES = (".zarr", ".nc", ".tif", ".tiff", ".csv", ".json")
# A larger result goes through a scratch Zarr store, which bounds memory and can be resumed.
_IN_MEMORY_BYTES = 256_000_000
# The tag of a GeoTIFF that lists the variables which were written beside it.
_SIBLINGS = "GEOSOLAR_SIBLINGS"


def check_destination(path: str | Path, overwrite: bool, inputs: Iterable[object] = ()) -> None:
    """Refuse an output that cannot or may not be written."""
    path, suffix = local_path(path), file_suffix(path)
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: unknown output format. End the name in {', '.join(SUFFIXES)}.")
    if path.lower().endswith(".csv.json") and Path(path).with_suffix("").is_file():
        check_output(Path(path), True, inputs)
        raise InputError(f"{path} is the name of a CSV file's sidecar. Pick another name.")
    if not is_url(path):
        check_output(Path(path), overwrite, inputs, folder=suffix == ".zarr")
    elif suffix == ".zarr":
        check_remote_output(str(path), overwrite, inputs)
    else:
        raise InputError(f"{path}: only .zarr can be written to a URL.")


def write(
    cube: xr.Dataset | xr.DataArray,
    path: str | Path,
    *,
    overwrite: bool = False,
    inputs: Iterable[object] = (),
    parameters: Mapping[str, Any] | None = None,
    resume: bool = False,
) -> None:
    """Write a result or a fitted model, in the format that the path's suffix names.

    The output appears whole or not at all. Lazy data are computed block by block as they are
    written, on whichever dask scheduler is active.

    Parameters
    ----------
    cube : xarray.Dataset or xarray.DataArray
        What to write. A DataArray without a name is stored as ``values``.
    path : str or pathlib.Path
        Ends in ``.zarr``, ``.nc``, ``.tif``, ``.tiff``, ``.csv`` or ``.json``. A Zarr store may
        also be an fsspec URL, such as ``s3://bucket/ghi.zarr``.
    overwrite : bool, default False
        Replace an existing output. An input, or a file or folder that geosolar did not write, is
        never replaced. An output that was edited is kept as ``NAME.edited.SUFFIX``.
    inputs : iterable of str or pathlib.Path, optional
        The files that the result was made from. Their names are recorded, without folders or
        passwords. By default, the cube's own ``inputs`` attribute is kept.
    parameters : mapping, optional
        The settings that the result was made with, recorded as JSON. By default, the cube's own
        ``parameters`` attribute is kept.
    resume : bool, default False
        Keep the finished blocks of an interrupted run, and go on from them when called again.
        Use it only if `inputs` and `parameters` together determine the result.

    Raises
    ------
    InputError
        If the suffix is unknown, the path may not be replaced, another run is writing it, or the
        format cannot hold the data: a GeoTIFF needs a regular grid with a CRS and at most 65,535
        bands, and CSV and JSON hold at most 20 million rows.

    See Also
    --------
    read : Read a cube back.

    Notes
    -----
    Zarr is written in format 2, consolidated, so that GDAL opens it.

    NetCDF follows CF 1.10, and so spells units as UDUNITS does: ``kW h m-2`` for ``kWh m-2``,
    ``kW kW-1`` for ``kW kWp-1``, and prices with their currency in a ``currency`` attribute.
    `read` gives back the cube's spellings, which all other formats keep.

    A GeoTIFF is cloud-optimised and holds several maps as bands. Of several series it holds the
    first, with the others beside it as ``NAME_variable.tif``.

    A CSV has its position, units and provenance beside it, in ``NAME.csv.json``.

    Examples
    --------
    >>> import geosolar
    >>> sky = geosolar.clearsky(lat=32.4, lon=3.8, start="2024-06-01", end="2024-06-30")
    >>> geosolar.write(sky, "clear_sky.nc", overwrite=True)
    """
    # Every command imports this file, and GDAL and zarr take most of a second.
    from geosolar.io.output import geotiff
    from geosolar.io.output.checkpoints import checkpoint
    from geosolar.io.output.zarr_store import write_zarr

    path, inputs = local_path(path), list(inputs)
    check_destination(path, overwrite, inputs)
    cube = cube.to_dataset(name=cube.name or "values") if isinstance(cube, xr.DataArray) else cube
    cube = from_strict_cf(cube, only_units=True)
    record = provenance(inputs, parameters)
    kept = {key: cube.attrs[key] for key in ("inputs", "parameters") if key in cube.attrs}
    cube = cube.assign_attrs(record | {key: kept[key] for key in kept if not record[key]})
    key = fingerprint(inputs, parameters) if resume else None
    suffix = file_suffix(path)
    if is_url(path):
        write_remote(path, key, partial(write_zarr, cube))
        return
    path = Path(path)
    rasters: dict[Path, list[xr.DataArray]] = {}
    with about(path):
        if suffix in (".tif", ".tiff"):
            get_transform(cube)
            rasters = _geotiff_files(cube, path)
            for layers in rasters.values():
                geotiff.check_bands(layers[0])
        elif suffix in (".csv", ".json"):
            text_output.check_rows(cube)
    siblings = [file for file in rasters if file != path]
    for file in siblings:
        check_output(file, overwrite, inputs)
    companions = [sidecar_path(path)] if suffix == ".csv" else siblings
    earlier = _earlier_siblings(path, inputs) if rasters else []
    obsolete = [file for file in earlier if file not in rasters]
    output = Output(path, overwrite, suffix == ".zarr", key, companions, obsolete=obsolete)
    if output.publish_finished():
        return
    with output.staged() as draft:
        if suffix == ".zarr":
            write_zarr(cube, str(draft))
            return
        small = cube.nbytes <= _IN_MEMORY_BYTES
        cube = cube.compute() if small else checkpoint(cube, draft.with_name(".scratch"))
        # These formats have one writer, so this part never runs on a cluster.
        with dask.config.set(scheduler="synchronous"):
            if suffix == ".nc":
                write_netcdf(cube.assign_attrs({SEAL: "sha256"}), draft)
                seal(draft)
            elif suffix == ".json":
                _write_json(text_output.cube_document(cube), draft)
            elif suffix == ".csv":
                text_output.write_cube_csv(cube, draft)
                _write_json(text_output.describe_table(cube), output.draft_of(companions[0]))
            else:
                tags = {str(name): value for name, value in cube.attrs.items()}
                if siblings:
                    tags[_SIBLINGS] = [str(rasters[file][0].name) for file in siblings]
                for file, layers in _geotiff_files(cube, path).items():
                    geotiff.write_cog(layers, output.draft_of(file), tags)
                    seal(output.draft_of(file))


def write_table(
    table: pd.DataFrame,
    path: str | Path,
    *,
    rows_name: str = "rows",
    overwrite: bool = False,
    inputs: Iterable[object] = (),
    parameters: Mapping[str, Any] | None = None,
    summary: Mapping[str, Any] | None = None,
    resume: bool = False,
) -> None:
    """Write records such as events or scores as .csv, or as .json under ``rows_name``."""
    inputs = list(inputs)
    if file_suffix(path) not in (".csv", ".json"):
        raise InputError(f"{path}: a table is written as .csv or .json.")
    check_destination(path, overwrite, inputs)
    described = {**(summary or {}), **provenance(inputs, parameters)}
    described.pop(SEAL, None)
    sidecars = [sidecar_path(local_path(path))] if file_suffix(path) == ".csv" else []
    key = fingerprint(inputs, [parameters, rows_name, summary, list(table)]) if resume else None
    output = Output(path, overwrite, resume_key=key, companions=sidecars)
    if output.publish_finished():
        return
    with output.staged() as draft:
        if sidecars:
            text_output.write_csv(table, draft)
            _write_json(described, output.draft_of(sidecars[0]))
        else:
            columns = {name: column.to_numpy() for name, column in table.items()}
            rows = [{name: columns[name][row] for name in columns} for row in range(len(table))]
            _write_json({rows_name: rows, **described}, draft)


def _write_json(document: Mapping[str, Any], draft: Path) -> None:
    draft.write_text(to_json(document, 1), encoding="utf-8", newline="")
    seal(draft)


def _earlier_siblings(path: Path, inputs: list[object]) -> list[Path]:
    """The GeoTIFFs that were written together with the one at ``path``, but for any input."""
    tags = stored_attributes(path) if path.is_file() else {}
    siblings = []
    for name in json.loads(tags.get(_SIBLINGS, "[]")):
        with suppress(InputError, ValueError):
            file = path.with_stem(f"{path.stem}_{name}")
            check_output(file, True, inputs)
            if file.is_file() and stored_attributes(file) == tags:
                siblings.append(file)
    return siblings


def _geotiff_files(cube: xr.Dataset, path: Path) -> dict[Path, list[xr.DataArray]]:
    layers = [values for values in cube.data_vars.values() if is_grid(values)]
    if not layers:
        raise InputError("There is no map to write. Write .nc, .zarr, .csv or .json.")
    maps = [layer for layer in layers if layer.ndim == 2]
    files = {path: maps if layers[0].ndim == 2 else layers[:1]}
    for layer in layers:
        if all(layer.name != main.name for main in files[path]):
            files[path.with_stem(f"{path.stem}_{layer.name}")] = [layer]
    return files
