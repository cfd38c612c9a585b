"""``geosolar.download``."""

from datetime import date
from pathlib import Path
from typing import Any

import xarray as xr

from geosolar.api.inputs import File, Shapes, open_boundary
from geosolar.api.job import Job, log
from geosolar.core.errors import InputError
from geosolar.core.progress import announce, step
from geosolar.io.download.datasets import (
    IMAGES,
    choose_dataset,
    first_and_last_day,
    make_fetcher,
    plan_download,
    with_margin,
)
from geosolar.io.files import file_suffix
from geosolar.io.output.provenance import is_url, provenance
from geosolar.io.output.remote import local_path


def download(
    dataset: str,
    boundary: "Shapes | None" = None,
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    resolution: float | None = None,
    margin_km: float = 0,
    satellite: str | None = None,
    step_minutes: int | None = None,
    url: File | None = None,
    cache: File | None = None,
    offline: bool = False,
    refresh: bool = False,
    dry_run: bool = False,
    output: File | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Fetch open data for a region, through a cache that later runs use without the network.

    Parameters
    ----------
    dataset : {"irradiance", "dem", "landcover", "images"}
        NASA POWER's daily irradiance and air temperature, the Copernicus DEM GLO-90, ESA
        WorldCover 2021, or the daylight images of Meteosat, GOES or Himawari. Images bypass the
        cache: they are cropped as they arrive and added to `output`, which a later run continues.
        Meteosat needs the key that ``eumdac set-credentials`` keeps, or ``EUMETSAT_CONSUMER_KEY``
        and ``EUMETSAT_CONSUMER_SECRET``.
    boundary : str, path, GeoDataFrame or shapely shape
        A country's name, or polygons in any CRS.
    start, end : str or date, optional
        The first and the last year, month or day. Images need both; irradiance has all whole
        years by default.
    resolution : float, optional
        The cell size of a DEM or of land cover, in degrees. By default, the product's finest
        level that has at most 150 million cells over the region.
    margin_km : float
        Also fetch this far around the boundary, as for the mountains that shade it.
    satellite : str, optional
        Of images: ``meteosat``, ``meteosat-fci``, ``meteosat-iodc``, ``goes-east``, ``goes-west``
        or ``himawari``. By default, the one highest in the region's sky at `start`.
    step_minutes : int, optional
        The time between images, from 10 to 180; by default 30.
    url : str or path, optional
        A copy of the provider's bucket, as a folder or any fsspec URL. By default,
        ``GEOSOLAR_POWER_URL``, ``GEOSOLAR_DEM_URL``, ``GEOSOLAR_LANDCOVER_URL``,
        ``GEOSOLAR_GOES_URL``, ``GEOSOLAR_HIMAWARI_URL`` or ``GEOSOLAR_EUMETSAT_URL`` (the root of
        the Data Store's API), or else the provider's own.
    cache : path, optional
        The cache's folder. By default, ``GEOSOLAR_CACHE``, or else the system's place for caches.
    offline : bool
        Make no request, and fail if the cache lacks anything. ``GEOSOLAR_OFFLINE=1`` does so too.
    refresh : bool
        Ask the service whether cached files have changed, and fetch those that have.
    dry_run : bool
        Only find the size, and write nothing.
    output : path, optional
        Also write the result there, as `write` does. Images need a local .zarr.
    overwrite : bool
        Replace an earlier output.

    Returns
    -------
    xarray.Dataset
        Daily ``ghi`` in W/m² and ``temp_air`` in °C on 1° cells; ``elevation`` in metres; or
        ``landcover`` as WorldCover's classes. It is read lazily from the cache, and has the
        attributes ``source``, ``source_url``, ``credit`` and ``license``. A dry run gives only
        these, and ``bytes_to_fetch``. Images are as `read_images` gives them, read from `output`.

    Raises
    ------
    InputError
        Also if the service cannot be reached or does not hold the data.
    """
    url = None if url is None else str(url)
    given = dict(locals())
    dataset = choose_dataset(dataset)
    resumes = dataset == IMAGES and _has_store(output, dry_run) and not overwrite
    job = Job(given | {"output": None} if resumes else given, inputs=[boundary])
    region = open_boundary(boundary)
    if region is None:
        raise InputError("Give `boundary`: a country's name, or a file of polygons.")
    if dataset == IMAGES:
        return _download_images(with_margin(region, margin_km).bounds, given, job, resumes)
    if idle := [name for name in ("satellite", "step_minutes") if name in job.given]:
        raise InputError(f"`{idle[0]}` applies to images only. Leave it out.")
    plan = plan_download(
        dataset,
        region,
        resolution=resolution,
        start=start,
        end=end,
        margin_km=margin_km,
        url=url,
        cache=cache,
        offline=offline,
        refresh=refresh,
    )
    if dry_run:
        announce(plan.describe())
        return xr.Dataset(attrs={**plan.attrs, "bytes_to_fetch": plan.bytes_to_fetch})
    # The environment may have set it, and a write must not resume from another source's blocks.
    job.given["url"] = plan.attrs["source_url"]
    cube = plan.fetch()
    with step("Writing"):
        job.write(cube)
    return cube


def _has_store(output: File | None, dry_run: bool) -> bool:
    """Whether an earlier run left a store of images to continue."""
    if output is None and dry_run:
        return False
    if output is None or is_url(local_path(output)) or file_suffix(output) != ".zarr":
        raise InputError("Images are added to a store on this machine. Give a .zarr as `output`.")
    return Path(local_path(output), ".zmetadata").exists()


def _download_images(bounds: Any, given: dict[str, Any], job: Job, resumes: bool) -> xr.Dataset:
    from geosolar.io.download.images import plan_images
    from geosolar.io.images.reading import read_images

    if given["resolution"] is not None:
        raise InputError("Images keep the satellite's own grid. Leave out `resolution`.")
    output = str(given["output"])
    plan = plan_images(
        bounds,
        first_and_last_day(given["start"], given["end"]),
        make_fetcher(given["cache"], given["offline"], given["refresh"]),
        earlier=local_path(output) if resumes else None,
        **{name: given[name] for name in ("satellite", "step_minutes", "url")},
    )
    if given["dry_run"]:
        announce(plan.describe())
        return xr.Dataset(attrs={**plan.attrs, "bytes_to_fetch": plan.bytes_to_fetch})
    plan.fetch(output, job.overwrite, provenance(job.inputs, job.record()["parameters"]))
    log.info("Wrote %s", output)
    return read_images(local_path(output)).assign_attrs(plan.attrs)
