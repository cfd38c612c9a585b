"""``geosolar atlas``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from geosolar.cli import options
from geosolar.cli.console import say
from geosolar.cli.running import running

_MORE = "Methods (more in the recipe)"


def command(
    output: options.OutFolder,
    recipe: Annotated[
        str | None, Argument(metavar="[RECIPE]", help="algeria, or an atlas.toml.")
    ] = None,
    stations: Annotated[
        list[Path] | None,
        Option(help="Sunshine stations as CSV, Excel or GeoPackage. Repeat it to join files."),
    ] = None,
    irradiance: Annotated[
        str | None, Option(metavar="CUBE", help="A GHI grid, alone or merged with the stations.")
    ] = None,
    boundary: options.Boundary = None,
    regions: Annotated[Path | None, Option(help="Polygons to rank, such as provinces.")] = None,
    resolution: options.Resolution = None,
    layers: Annotated[
        str | None, Option(metavar="A,B", help="Make only these, such as ghi,pvout.")
    ] = None,
    title: Annotated[str | None, Option(help="Printed on the maps.")] = None,
    zones: Annotated[
        int | None, Option(metavar="N", help="How many sunshine zones.", rich_help_panel=_MORE)
    ] = None,
    model: Annotated[
        str | None,
        Option(help="Sunshine to GHI: world, angstrom-fao, garg, …", rich_help_panel=_MORE),
    ] = None,
    kriging: Annotated[
        str | None, Option(help="pooled, ordinary or pykrige.", rich_help_panel=_MORE)
    ] = None,
    sunshine_unit: Annotated[
        str | None,
        Option(help="h/day, h/month, min/day, fraction or percent.", rich_help_panel=_MORE),
    ] = None,
    tz: options.Tz = None,
    stamp: options.Stamp = None,
    units: options.Units = None,
    date_order: options.DateOrder = None,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    memory_limit: options.MemoryLimit = None,
) -> None:
    """Build a solar atlas: layers, statistics by region, a QGIS project and a web page.

    \b
    Examples:
      geosolar atlas algeria -o out/algeria
      geosolar atlas --stations sunshine.csv --boundary country.gpkg -o out/mine
      geosolar atlas --irradiance ghi.zarr --layers ghi,pvout -o out/satellite
    """
    with running(scheduler, workers, memory_limit):
        from geosolar.pipeline.build import atlas

        made = atlas(
            recipe,
            stations=stations or None,
            irradiance=irradiance,
            boundary=boundary,
            regions=regions,
            resolution=resolution,
            layers=layers,
            output=output,
            overwrite=overwrite,
            title=title,
            zones=zones,
            model=model,
            kriging=kriging,
            sunshine_unit=sunshine_unit,
            tz=tz,
            stamp=stamp,
            units=units,
            date_order=date_order,
        )
    say(
        f"Wrote {output}: {len(made.data_vars)} layers of {made.sizes['y']} × {made.sizes['x']} "
        "cells."
    )
    say(f"Open {output / 'index.html'} in a browser, or {output / 'atlas.qgz'} in QGIS.")
