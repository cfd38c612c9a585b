"""Options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

from typer import Option

_SITE, _RUN = "Site files", "Running"

Out = Annotated[
    str,
    Option(
        "-o", "--output", help="Where to write; the suffix picks .zarr, .nc, .tif, .csv or .json."
    ),
]
OutFolder = Annotated[Path, Option("-o", "--output", help="The folder to write.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier output.")]
Plot = Annotated[Path | None, Option(help="Also draw the result, as .png or .pdf.")]
Seed = Annotated[int, Option(min=0, help="Seed of the random draws.")]

Lat = Annotated[float | None, Option(help="Latitude, degrees north.", rich_help_panel=_SITE)]
Lon = Annotated[float | None, Option(help="Longitude, degrees east.", rich_help_panel=_SITE)]
Elevation = Annotated[float | None, Option(help="Metres above sea level.", rich_help_panel=_SITE)]
Tz = Annotated[
    str | None,
    Option(help="Zone of the file's times: UTC, +01:00 or Africa/Algiers.", rich_help_panel=_SITE),
]
Stamp = Annotated[
    str | None,
    Option(
        help="What a time marks: start or end of an interval, or instant.", rich_help_panel=_SITE
    ),
]
Units = Annotated[
    str | None,
    Option(help="Unit of the file's irradiance, such as W/m2 or MJ/m2.", rich_help_panel=_SITE),
]
DateOrder = Annotated[
    str | None,
    Option(help="dmy or mdy, for dates such as 01/02/2024.", rich_help_panel=_SITE),
]

Boundary = Annotated[Path | None, Option(help="Polygons of the area to map, in any CRS.")]
Resolution = Annotated[float | None, Option(metavar="DEG", help="Cell size in degrees.")]
Tilt = Annotated[float | None, Option(metavar="DEG", help="Panel tilt from the horizontal.")]
Azimuth = Annotated[
    float | None,
    Option(
        metavar="DEG", help="Panel azimuth, clockwise from north; by default it faces the equator."
    ),
]

Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this dask scheduler.", rich_help_panel=_RUN),
]
Workers = Annotated[
    int | None,
    Option(metavar="N", min=1, help="Run on N local worker processes.", rich_help_panel=_RUN),
]
MemoryLimit = Annotated[
    str | None,
    Option(metavar="SIZE", help="Memory for each of --workers, such as 4GB.", rich_help_panel=_RUN),
]

# The options that say what a site file leaves unsaid, by their names in ``geosolar.read``.
READING = ("lat", "lon", "elevation", "tz", "stamp", "units", "date_order")


def number_in(text: str | None) -> float | None:
    """The value of an option that takes a number or a file; none if it is not a number."""
    try:
        return float(text or "")
    except ValueError:
        return None
