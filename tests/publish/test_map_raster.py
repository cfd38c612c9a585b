"""The short cuts of print maps' pictures, against pyproj at every pixel and against ``imshow``."""

import numpy as np
import pytest
import shapely
from affine import Affine
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from geosolar.publish.map_raster import grid_positions, picture_shape
from geosolar.publish.map_view import MapView


@pytest.mark.parametrize(
    "bounds", [(-9, 19, 12, 37), (176, -20, 183, -15), (-180, -90, 180, -63), (-170, -55, 179, 75)]
)
def test_interpolated_pixels_lie_within_a_tenth_of_a_pixel_of_projected_ones(bounds):
    view = MapView(shapely.box(*bounds))
    rows, columns = picture_shape(view, 400)
    row, column = grid_positions(view, Affine(0.1, 0, -180, 0, -0.1, 90), rows, columns)
    left, right, bottom, top = view.extent
    across, down = np.meshgrid(np.arange(columns) + 0.5, np.arange(rows) + 0.5)
    x, y = left + across * (right - left) / columns, top - down * (top - bottom) / rows
    lon, lat = view.to_degrees(x, y)
    on_earth = np.isfinite(lat)
    np.testing.assert_array_equal(np.isfinite(row), on_earth)
    found = view.to_km(column[on_earth] / 10 - 180, 90 - row[on_earth] / 10)
    miss = np.hypot(*(found - view.to_km(lon[on_earth], lat[on_earth])).T)
    assert miss.max() < 0.1 * (right - left) / columns


@pytest.mark.parametrize("side", [70, 310])
def test_a_png_shows_the_pixels_that_imshow_would(side):
    view = MapView(shapely.box(-9, 19, 12, 37))
    pixels = np.random.default_rng(0).integers(256, size=(side, side + 9, 4), dtype=np.uint8)
    pixels[..., 3] = 255
    pages = []
    for is_ours in (True, False):
        canvas = FigureCanvasAgg(Figure((3, 3), dpi=100))
        axes = canvas.figure.add_axes((0, 0, 1, 1))
        view.frame(axes, (3, 3), margin=0.1)
        if is_ours:
            view.draw_raster(axes, pixels, edge_width=0)
        else:
            image = axes.imshow(pixels, extent=view.extent, interpolation="none", aspect="auto")
            image.set_clip_path(view.outline, axes.transData)
        canvas.draw()
        pages.append(np.asarray(canvas.buffer_rgba()))
    # Agg places pixels in 256ths, so a row on the very edge of two may take either.
    assert (pages[0] == pages[1]).all(axis=2).mean() > 0.98
