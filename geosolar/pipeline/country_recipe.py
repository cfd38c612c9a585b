"""The recipe of a country that is not ready-made: its borders, and cells that suit its size."""

from typing import TYPE_CHECKING, Any

from geosolar.io.countries import PREFIX, Country

if TYPE_CHECKING:
    import shapely

# Degrees. The usual size is that of satellite products, about 5 km.
_USUAL = 0.05
_FINER = (0.02, 0.01, 0.005, 0.002, 0.001)
_COARSER = (0.1, 0.25)
# With fewer cells of land than this, a map is a few blocks.
_FEWEST_LAND_CELLS = 2_000
# Time and memory go with the cells of the whole rectangle, which for an archipelago is mostly sea.
_MOST_CELLS, _MOST_FINER_CELLS = 1_000_000, 250_000


def country_recipe(country: Country) -> dict[str, Any]:
    """The keys of a recipe that its name settles."""
    from geosolar.io.vectors import dissolve, read_country

    return {
        "title": country.name,
        "boundary": f"{PREFIX}{country.name}",
        "resolution": fitting_resolution(dissolve(read_country(country))),
    }


def fitting_resolution(outline: "shapely.Geometry") -> float:
    """The usual cell size, or a finer one for a small country and a coarser one for a huge one."""
    rectangle, size = outline.envelope.area, _USUAL
    for coarser in _COARSER:
        if rectangle / size**2 > _MOST_CELLS:
            size = coarser
    for finer in _FINER:
        if outline.area / size**2 < _FEWEST_LAND_CELLS and rectangle / finer**2 < _MOST_FINER_CELLS:
            size = finer
    return size


def beside_a_dem(resolution: float | None) -> float | None:
    """None lets the cells follow a DEM. The tiniest and the largest countries would not gain."""
    return None if resolution in (_USUAL, *_FINER[:-1]) else resolution
