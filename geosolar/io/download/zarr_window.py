"""One variable of a remote Zarr store of days on latitude and longitude, over a region."""

import hashlib
import json
import uuid
from dataclasses import dataclass
from itertools import product
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import shapely
import xarray as xr
import zarr
from affine import Affine
from numpy.typing import NDArray

from geosolar.core.boundaries import near_longitude
from geosolar.core.errors import InputError
from geosolar.core.grid import WGS84, with_crs
from geosolar.io.download.cached_folder import CachedFolder
from geosolar.io.download.fetching import Fetcher
from geosolar.io.download.tiles import overlaps
from geosolar.io.download.transport import ServiceError
from geosolar.io.output.provenance import redact_path

_DIMS = ("time", "lat", "lon")
# The consolidated metadata of each version of the format.
_METADATA = {2: ".zmetadata", 3: "zarr.json"}
# A chunk's place in the window, along time, latitude and longitude.
Place = tuple[int, int, int]


@dataclass(frozen=True)
class Run:
    """Neighbours along one axis that share a chunk."""

    chunk: int
    cells: slice
    labels: NDArray


class ZarrWindow:
    """The chunks that hold a region's cells, and the cells just beyond it, for some days.

    ``margin`` is how far a cell's centre may lie outside the region, in cells.
    """

    def __init__(
        self,
        url: str,
        name: str,
        fetcher: Fetcher,
        region: shapely.Geometry,
        days: tuple[np.datetime64, np.datetime64],
        margin: float,
    ) -> None:
        self.url, self.name, self.fetcher = url, name, fetcher
        self._plan(region, days, margin, refresh=False)
        if not all(fetcher.knows(self._url_of(key)) for key in self.keys.values()):
            # New chunks must not be decoded by metadata that have been replaced since.
            self._plan(region, days, margin, refresh=True)
        keys = list(self.keys.values())
        found = fetcher.map(lambda key: fetcher.find(self._url_of(key)), keys, "Finding chunks")
        self._folder.files |= dict(zip(keys, found, strict=True))
        self.files = [file for file in found if file is not None]
        self._drop_unwritten_days()
        absent = [key for key, file in self._folder.files.items() if file is None]
        fetcher.accept_absent(
            self._url_of(key) if key in keys else f"{url}/{key}" for key in absent
        )

    def footprint(self) -> shapely.Geometry:
        """The cells that are read."""
        boxes = [self._bounds(row, column, 0.5) for _, row, column in self.keys]
        return shapely.union_all(shapely.box(*np.transpose(boxes)))

    def days(self) -> tuple[np.datetime64, np.datetime64]:
        """The first and the last day of the chunks that are read."""
        return self.runs[0][min(self.keys)[0]].labels[0], self.runs[0][max(self.keys)[0]].labels[-1]

    def read(self) -> xr.DataArray:
        """Lazily, north up, in the store's unit, and with NaN where no chunk is needed."""
        time, y, x = (np.concatenate([run.labels for run in runs]) for runs in self.runs)
        values = dask.array.map_blocks(
            self._read_chunk,
            chunks=[tuple(run.labels.size for run in runs) for runs in self.runs],
            meta=np.empty((0, 0, 0), np.float32),
            name=f"{self.name}-{uuid.uuid4().hex}",
        )
        high, wide = self._cell
        transform = Affine(wide, 0, x[0] - wide / 2, 0, -high, y[-1] + high / 2)
        coords = {"time": time.astype("datetime64[ns]"), "y": y, "x": x}
        window = xr.DataArray(values, coords, ("time", "y", "x"))
        return with_crs(window.isel(y=slice(None, None, -1)), WGS84, transform)

    def _read_chunk(self, block_id: Place) -> NDArray[np.float32]:
        runs = [axis[n] for axis, n in zip(self.runs, block_id, strict=True)]
        if block_id not in self.keys:
            return np.full([run.labels.size for run in runs], np.nan, np.float32)
        try:
            cells = {dim: run.cells for dim, run in zip(_DIMS, runs, strict=True)}
            return self._variable.isel(cells).load().transpose(*_DIMS).values.astype(np.float32)
        except (InputError, OSError):
            raise
        except Exception as error:  # Each codec has errors of its own.
            key = self.keys[block_id]
            raise self._unusable(f"{key} cannot be decoded", key) from error

    def _plan(
        self,
        region: shapely.Geometry,
        days: tuple[np.datetime64, np.datetime64],
        margin: float,
        refresh: bool,
    ) -> None:
        stored, array = self._open(refresh)
        self._variable = stored[self.name].variable
        self.units = self._variable.attrs.get("units")
        self.simulated = stored.attrs.get("simulated")
        dates, lat, lon = self._axes(stored)
        west, south, east, north = region.bounds
        self._cell = high, wide = np.median(np.diff(np.sort(lat))), np.median(np.diff(np.sort(lon)))
        lon = near_longitude(lon, (west + east) / 2)
        wanted = (
            (dates >= days[0]) & (dates <= days[1]),
            (lat > south - margin * high) & (lat < north + margin * high),
            (lon > west - margin * wide) & (lon < east + margin * wide),
        )
        if not wanted[0].any():
            raise InputError(
                f"{redact_path(self.url)} runs from {dates[0]} to {dates[-1]}. Give a `start` and "
                "an `end` within that, or add `refresh=True` if it has grown since it was cached."
            )
        if not (wanted[1].any() and wanted[2].any()):
            raise self._unusable("it does not cover the region")
        order = [self._variable.dims.index(dim) for dim in _DIMS]
        sides = np.take(array.shards or array.chunks, order)
        self.runs = list(map(_runs, (dates, lat, lon), wanted, sides))
        self.keys: dict[Place, str] = {}
        for row, column in product(*(range(len(runs)) for runs in self.runs[1:])):
            if overlaps(region, self._bounds(row, column, margin)):
                for n, run in enumerate(self.runs[0]):
                    chunk = run.chunk, self.runs[1][row].chunk, self.runs[2][column].chunk
                    key = array.metadata.encode_chunk_key(tuple(np.take(chunk, np.argsort(order))))
                    self.keys[n, row, column] = f"{self.name}/{key}"
        coding = {
            k: v for k, v in array.metadata.to_dict().items() if k not in ("shape", "attributes")
        }
        packing = [array.attrs.get(key) for key in ("units", "scale_factor", "add_offset")]
        layout = [coding, packing, dates[0], stored["lat"].values[:2], stored["lon"].values[:2]]
        self._layout = hashlib.sha256(json.dumps(layout, default=str).encode()).hexdigest()[:16]

    def _url_of(self, key: str) -> str:
        """The fragment is never sent. It keeps apart the cached chunks of a store's editions."""
        return f"{self.url}/{key}#{self._layout}"

    def _open(self, refresh: bool) -> tuple[xr.Dataset, Any]:
        self._folder = CachedFolder(self.url, self.fetcher, refresh, files={})
        store = self._folder.as_zarr_store()
        for version, key in _METADATA.items():
            if self._folder.remote_file(key) is None:
                continue
            options: dict[str, Any] = {"zarr_format": version}
            try:
                stored = xr.open_zarr(
                    store, chunks=None, consolidated=True, decode_timedelta=False, **options
                )
                array = zarr.open_consolidated(store, mode="r", **options).get(self.name)
            except (InputError, OSError):
                raise
            except Exception as error:
                raise self._unusable("its metadata cannot be read") from error
            if array is None or set(stored[self.name].dims) != set(_DIMS):
                raise self._unusable(f"it has no {self.name} on {', '.join(_DIMS)}")
            return stored, array
        raise ServiceError(
            f"There is no Zarr store at {redact_path(self.url)}. The address is wrong, or the "
            "service is down. Check `url`, which names the folder that holds all of the stores."
        )

    def _axes(self, stored: xr.Dataset) -> tuple[NDArray, NDArray, NDArray]:
        indexes = [stored.indexes.get(dim) for dim in _DIMS]
        if any(index is None or index.hasnans or not index.is_unique for index in indexes):
            raise self._unusable("its times, latitudes or longitudes are incomplete")
        if not isinstance(indexes[0], pd.DatetimeIndex):
            raise self._unusable("its times are not dates")
        dates = stored["time"].values.astype("datetime64[D]")
        if dates.size > 1 and np.diff(dates).astype(int).min() != 1:
            raise self._unusable("its times are not days")
        return dates, stored["lat"].values.astype(float), stored["lon"].values.astype(float)

    def _bounds(self, row: int, column: int, margin: float) -> tuple[float, ...]:
        y, x = self.runs[1][row].labels, self.runs[2][column].labels
        high, wide = np.multiply(self._cell, margin)
        return x[0] - wide, y[0] - high, x[-1] + wide, y[-1] + high

    def _drop_unwritten_days(self) -> None:
        """A time axis may run on beyond the data. Any other chunk that is absent is a fault."""
        absent = {place for place, key in self.keys.items() if self._folder.files[key] is None}
        written = [place[0] for place in self.keys if place not in absent]
        for place in sorted(absent):
            if not written or min(written) <= place[0] <= max(written):
                raise ServiceError(
                    f"{redact_path(self.url)} lacks {self.keys[place]}, which holds days from "
                    f"{self.runs[0][place[0]].labels[0]}. Check `start` and `end`, or run again "
                    "later with `refresh=True`."
                )
        self.keys = {place: key for place, key in self.keys.items() if place not in absent}

    def _unusable(self, cause: str, key: str | None = None) -> ServiceError:
        """The next run fetches that chunk, or else the metadata and axes, afresh."""
        for file in filter(None, [self._folder.files[key]] if key else self._folder.files.values()):
            self.fetcher.cache.forget(file)
        return ServiceError(
            f"{redact_path(self.url)} is not the store that it should be: {cause}. Check `url` "
            "and any sign-in page of your network, then run again."
        )


def _runs(labels: NDArray, wanted: NDArray, side: int) -> list[Run]:
    """The wanted cells by ascending label, split where a chunk ends or the axis wraps round."""
    cells = np.flatnonzero(wanted)
    cells = cells[np.argsort(labels[cells])]
    breaks = np.flatnonzero((np.diff(cells // side) != 0) | (np.abs(np.diff(cells)) != 1)) + 1
    runs = []
    for part in np.split(cells, breaks):
        step = 1 if part[-1] >= part[0] else -1
        stop = None if part[-1] + step < 0 else part[-1] + step
        runs.append(Run(int(part[0] // side), slice(part[0], stop, step), labels[part]))
    return runs
