"""``geosolar download``."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from geosolar.cli import options
from geosolar.cli.calling import calls
from geosolar.cli.console import say
from geosolar.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def _service(*flag: str, help: str, metavar: str | None = None) -> Any:
    return Option(*flag, help=help, metavar=metavar, rich_help_panel="Service and cache")


def _check_output(given: Mapping[str, Any]) -> None:
    if given["output"] is None and not given["dry_run"]:
        from geosolar.io.download.datasets import choose_dataset

        choose_dataset(given["dataset"])  # No file is worth naming for a dataset that is refused.
        raise InputError("Give -o and a file to write, or --dry-run for the size alone.")


@calls("download", check=_check_output, shows_progress=True)
def command(
    result: "xr.Dataset",
    dataset: Annotated[
        str, Argument(metavar="DATASET", help="irradiance, dem, landcover or images.")
    ],
    boundary: Annotated[
        str | None, Option(help="A country's name, or polygons in any CRS.")
    ] = None,
    output: Annotated[
        str | None,
        Option(
            "-o", "--output", help="Where to write: .nc for days, .tif for a map, .zarr for images."
        ),
    ] = None,
    start: Annotated[str | None, Option(metavar="DATE", help="First year, month or day.")] = None,
    end: Annotated[
        str | None,
        Option(metavar="DATE", help="The last; for irradiance, by default the last whole year."),
    ] = None,
    resolution: options.Resolution = None,
    margin_km: Annotated[float, Option(help="Also fetch this far around the boundary.")] = 0,
    satellite: Annotated[
        str | None,
        Option(
            help="meteosat, meteosat-fci, meteosat-iodc, goes-east, goes-west or himawari; by "
            "default, the best for the place and date."
        ),
    ] = None,
    step_minutes: Annotated[
        int | None, Option(help="The time between images, from 10 to 180; by default 30.")
    ] = None,
    url: Annotated[
        str | None, _service(help="A copy of the provider's bucket: a folder or a URL.")
    ] = None,
    cache: Annotated[Path | None, _service(help="The cache's folder.", metavar="FOLDER")] = None,
    offline: Annotated[bool, _service("--offline", help="Use the cache alone.")] = False,
    refresh: Annotated[bool, _service("--refresh", help="Fetch what has changed.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say the size.")] = False,
    overwrite: options.Overwrite = False,
    **shared: Any,
) -> None:
    """Fetch open data for a region: NASA POWER, the Copernicus DEM, ESA WorldCover or images.

    geosolar download irradiance --boundary kenya --start 2015 --end 2024 -o power.nc

    geosolar download dem --boundary kenya --resolution 0.01 -o dem.tif

    geosolar download images --boundary kenya --start 2024 --end 2024 -o images.zarr

    For the Global Solar Atlas, get the zip from https://globalsolaratlas.info/download.
    """
    say(f"Credit: {result.attrs['credit']}. Licence: {result.attrs['license']}.")
