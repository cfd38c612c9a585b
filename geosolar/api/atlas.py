"""``geosolar.atlas`` and ``geosolar.init``."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import xarray as xr

from geosolar.api.inputs import Cube, File, open_cube
from geosolar.core.errors import InputError
from geosolar.io.countries import Country
from geosolar.io.options import Columns, parse_columns
from geosolar.pipeline import recipe_template
from geosolar.pipeline.country_recipe import beside_a_dem
from geosolar.pipeline.recipe import Recipe, find_recipe, load_recipe

if TYPE_CHECKING:
    import geopandas as gpd
    from pyproj import CRS

Section: TypeAlias = Mapping[str, Any]


def atlas(
    recipe: File | None = None,
    *,
    download: bool = False,
    stations: File | Sequence[File] | xr.Dataset | None = None,
    irradiance: File | Cube | Sequence[File | Cube] | None = None,
    irradiance_error: float | Sequence[float] | None = None,
    boundary: "File | gpd.GeoDataFrame | None" = None,
    regions: "File | gpd.GeoDataFrame | None" = None,
    name_column: str | None = None,
    resolution: float | None = None,
    layers: str | Sequence[str] | None = None,
    title: str | None = None,
    sources: str | Sequence[str] | None = None,
    language: str | None = None,
    crs: "str | int | CRS | None" = None,
    elevation: File | None = None,
    dem: File | None = None,
    temperature_stations: File | None = None,
    sunshine_unit: str | None = None,
    ghi_unit: str | None = None,
    tz: str | None = None,
    stamp: str | None = None,
    units: str | None = None,
    date_order: str | None = None,
    column: Columns | None = None,
    sheet: str | None = None,
    keep_suspect: bool = False,
    zones: int | Section | None = None,
    model: str | None = None,
    kriging: str | Section | None = None,
    quality: Section | None = None,
    irradiation: Section | None = None,
    images: File | Sequence[File] | Section | None = None,
    pv: Section | None = None,
    sizing: Section | None = None,
    screening: Section | None = None,
    format_version: int | None = None,
    cache: File | None = None,
    offline: bool = False,
    refresh: bool = False,
    output: File | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Build a solar atlas from any mix of stations, irradiance grids and satellite images.

    Every key of a recipe is a keyword, which overrides it or stands in for it.

    Parameters
    ----------
    recipe : str or path, optional
        An atlas.toml, or a country by its English or French name or ISO code, which brings
        Natural Earth's borders and provinces. ``"algeria"`` also brings its stations.
    download : bool
        Fetch the open data that the wanted layers lack: NASA POWER's daily weather, the
        Copernicus DEM and ESA WorldCover. It is no key of a recipe: only the caller can ask.
    stations : path, list of paths or xarray.Dataset, optional
        Sunshine, measured GHI or both, as means or as loggers' series; or what
        `read_stations` returned.
    irradiance : path, xarray object or list of them, optional
        Grids of GHI: of the year, by month or in time; or the Global Solar Atlas's zip or folder.
    irradiance_error : float or list of float, optional
        Each grid's relative error in a year, such as 0.05; by default by its product or its cells.
    boundary, regions : path or GeoDataFrame, optional
        Polygons of the area to map, and of those to rank, in any CRS; or a country's name.
    name_column : str, optional
        The column that names the regions.
    resolution : float, optional
        Cell size in degrees; by default 0.05, or that of the irradiance grid.
    layers : str or list of str, optional
        Make only these, such as ``"ghi,pvout"``.
    title, sources : str, optional
        The title and the credits that are printed on the maps.
    language : {"en", "fr", "es", "ar"}, optional
        Of the pages, maps and workbook. File names, columns and report.json stay English.
    crs : str, int or pyproj.CRS, optional
        Write the GeoTIFFs, GeoPackages, QGIS project and print maps in this projection, such as
        ``"EPSG:32631"``. What is returned stays in WGS 84.
    elevation : path, optional
        A raster of metres, which shades nothing; by default `dem`, or else pvlib's 5′ map.
    dem : path, optional
        Shade the layers by this terrain, as in `terrain`, and add ``terrain_loss``. By default
        the cells then follow its detail, up to 250,000 of them, and screening takes its slopes.
    temperature_stations : path, optional
        Monthly air temperatures, if they are not in the stations' table.
    sunshine_unit : {"h/day", "h/month", "min/day", "fraction", "percent"}, optional
        Where the stations' table is ambiguous.
    ghi_unit : str, optional
        The unit of the stations' GHI, where it is ambiguous.
    tz, stamp, units, date_order : str, optional
        What the irradiance grid or a table leaves unsaid, as in `read`.
    column, sheet : optional
        As in `read`: for the stations, or else for the irradiance grid. Beside stations, name the
        grid's variable as ``irradiance``.
    keep_suspect : bool
        Keep the values that flags or quality control would make gaps.
    zones : int or mapping, optional
        How many sunshine zones, or the recipe's section.
    model : str, optional
        From sunshine to GHI: world, angstrom-fao, garg and others.
    kriging : str or mapping, optional
        pooled, ordinary or pykrige, or the recipe's section.
    images : path, list of paths or mapping, optional
        Satellite images, as `irradiance` takes them, or the recipe's section.
    quality, irradiation, pv, sizing, screening : mapping, optional
        Keys of the recipe's sections, as in ``pv={"tilt": 20}``.
    format_version : int, optional
        The layout of the recipe that these keywords come from.
    cache, offline, refresh : optional
        With `download`: as in the function of that name.
    output : path, optional
        Also write this folder: layers, tables, a QGIS project, a web page and print maps.
    overwrite : bool
        Replace an earlier one.

    Returns
    -------
    xarray.Dataset
        The layers, with the report as JSON in the attribute ``report``. They are read lazily
        from `output`, or else held in memory.

    Examples
    --------
    >>> atlas("algeria", resolution=1, layers="ghi")["ghi"].attrs["units"]
    'kWh m-2 year-1'
    """
    keys = {key: value for key, value in locals().items() if key in Recipe.model_fields}
    from geosolar.pipeline.build import build_atlas
    from geosolar.pipeline.sources.open_data import Permission

    if not download and (cache is not None or offline or refresh):
        raise InputError("`cache`, `offline` and `refresh` only go with `download=True`.")
    permission = Permission(cache, offline, refresh) if download else None
    in_memory = {
        key: keys.pop(key)
        for key in ("stations", "boundary", "regions")
        if not isinstance(keys[key], File | Sequence | None)
    }
    if irradiance is not None:
        is_list = isinstance(irradiance, Sequence) and not isinstance(irradiance, str)
        given: Any = irradiance if is_list else [irradiance]
        grids = [str(grid) if isinstance(grid, File) else open_cube(grid) for grid in given]
        keys["irradiance"] = [grid for grid in grids if isinstance(grid, str)]
        if len(keys["irradiance"]) < len(grids):
            in_memory["irradiance"] = grids
    keys |= {"column": parse_columns(column), "keep_suspect": keep_suspect or None}
    if images and not isinstance(images, Mapping):
        keys["images"] = {"paths": images}
    if not isinstance(zones, Mapping):
        keys["zones"] = {"count": zones}
    if not isinstance(kriging, Mapping):
        keys["kriging"] = {"method": kriging}
    settings = Recipe.checked({}) if recipe is None else load_recipe(recipe)
    settings = settings.overridden({"irradiation": {"model": model}}).overridden(keys)
    replaced: dict[str, Any] = {key: None for key in ("boundary", "regions") if key in in_memory}
    settings = settings.overridden(settings.countries()).model_copy(update=replaced)
    found = None if recipe is None else find_recipe(recipe)
    if isinstance(found, Country) and dem is not None and resolution is None:
        settings = settings.model_copy(update={"resolution": beside_a_dem(settings.resolution)})
    inputs: list[File] = [found] if isinstance(found, Path) else []
    inputs += settings.files()
    return build_atlas(settings, in_memory, inputs, output, overwrite, permission)


def init(folder: File, *, overwrite: bool = False) -> Path:
    """Write a commented recipe to start from.

    Parameters
    ----------
    folder : path
        Where to put atlas.toml. If it is named after a country, the recipe is that country's.
    overwrite : bool
        Replace an earlier one.

    Returns
    -------
    pathlib.Path
        The recipe.
    """
    return recipe_template.init(folder, overwrite=overwrite)
