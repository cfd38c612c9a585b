"""Write an atlas's folder."""

import ctypes
import shutil
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask.array
import dask.local
import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from geosolar.core.grid import WGS84
from geosolar.core.progress import step, tracked
from geosolar.io.output.atomic import write_text
from geosolar.io.output.geotiff import write_cog
from geosolar.io.output.provenance import to_json
from geosolar.io.output.text import write_csv
from geosolar.io.output.zarr_store import write_zarr
from geosolar.io.vectors import write_vectors
from geosolar.pipeline.screening.output import csv_rows, write_screening
from geosolar.pipeline.surroundings import write_surroundings
from geosolar.publish.content import AtlasContent
from geosolar.publish.display_layer import DisplayLayer, map_names
from geosolar.publish.folder import publish_atlas, publish_layer
from geosolar.screening.assessment import Screening

# QGIS reprojects only vertices, so a straight border needs some along it.
_LONGEST_EDGE_DEGREES = 0.25


def write_folder(
    content: AtlasContent, screening: Screening | None, draft: Path, record: Mapping[str, Any]
) -> None:
    """Fill a draft folder, anew if an earlier run left something in it."""
    shutil.rmtree(draft)
    (draft / "layers").mkdir(parents=True)
    layers = content.layers
    with step("Writing atlas.zarr"):
        write_zarr(layers.assign_attrs(record), str(draft / "atlas.zarr"))
    _release_freed_memory()
    tags = {**layers.attrs, **record}
    outline = shapely.segmentize(content.boundary, _LONGEST_EDGE_DEGREES)
    tables = {
        "boundary": gpd.GeoDataFrame({"name": [content.title]}, geometry=[outline], crs=WGS84),
        "stations": content.stations,
        "zones": content.zones,
    }
    # What is left only reads finished stages, for which a cluster's round trips are a loss.
    # Given the scheduler's name, not the function, dask would import all of ``distributed``.
    with dask.config.set(scheduler=dask.local.get_sync), _second_thread() as pool:
        shown, geotiffs = _write_layers(content, draft, tags, pool)
        if screening is not None:
            from geosolar.publish.workbook import write_workbook  # openpyxl is slow to import.

            write_screening(screening, draft, tags, content.projection)
            write_workbook(content, screening, draft / "summary.xlsx")
        elif content.regions is not None:
            tables["regions"] = content.regions
            write_csv(csv_rows(content.regions, "regions", {}), draft / "regions.csv")
        for name, table in tables.items():
            if table is not None:
                write_vectors(table, draft / f"{name}.gpkg", tags, content.projection)
        write_surroundings(content, draft, tags)
        publish_atlas(content, draft, shown)
        for geotiff in geotiffs:
            geotiff.result()
    write_text(draft / "report.json", to_json(content.report, 1))


def _release_freed_memory() -> None:
    """glibc keeps what dask's threads have freed, where this thread cannot use it."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # Another C library.
            ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def _second_thread() -> Iterator[ThreadPoolExecutor]:
    """After an error or Ctrl-C, what has not started is dropped."""
    pool = ThreadPoolExecutor(1)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _write_layers(
    content: AtlasContent, draft: Path, tags: Mapping[str, Any], pool: ThreadPoolExecutor
) -> tuple[list[DisplayLayer], list[Future]]:
    """Read each map once, for its tiles, its overview and its GeoTIFF.

    GDAL needs no GIL, so it writes the GeoTIFFs while tiles are packed and maps are drawn.
    """
    overviews, geotiffs = [], []
    for name in tracked(map_names(content), "Writing GeoTIFFs"):
        layer = _loaded(content.layers[name])
        if name != "eligible":  # The screening writes its own.
            path = draft / "layers" / f"{name}.tif"
            geotiffs.append(pool.submit(write_cog, [layer], path, tags, content.projection))
        overviews.append(publish_layer(content, layer, draft))
        if geotiffs and content.layers[name].chunks:
            geotiffs.pop().result()  # So that only one large map is in memory.
        del layer
    return overviews, geotiffs


def _loaded(layer: xr.DataArray) -> xr.DataArray:
    """Unlike ``compute``, this never holds the blocks and the whole array at once."""
    if layer.chunks is None:
        return layer
    values = np.empty(layer.shape, layer.dtype)
    dask.array.store(layer.data, values, lock=False)
    return layer.copy(data=values)
