"""Expected values come from shapely's test of a point in a polygon."""

import numpy as np
import shapely

from geosolar.pipeline.screening.run import screen_atlas
from geosolar.screening.settings import ScreeningSettings
from geosolar.screening.zonal_statistics import zonal_statistics


def test_each_sample_takes_the_first_criterion_that_removes_it_all(
    atlas, frame, tmp_path, monkeypatch
):
    monkeypatch.setattr("geosolar.screening.fine_grid._TILE_CELLS", 17)
    centres = np.random.default_rng(0).uniform((2.7, 31.7), (3.3, 32.2), (4, 2))
    park, _, lake, mine = shapes = shapely.buffer(shapely.points(centres), [0.4, 0.6, 0.5, 0.2])
    files = [tmp_path / f"{number}.geojson" for number in range(4)]
    for file, shape in zip(files, shapes, strict=True):
        frame(shape).to_file(file)
    settings = ScreeningSettings(
        exclude=[files[0], f"{files[1]}:share=0.5", files[2]], include=[files[3]], resolution=0.05
    )
    regions = zonal_statistics(atlas, frame(shapely.box(2.25, 31, 4, 32.75)), None)
    codes, transform = screen_atlas(atlas, regions, settings, {}).reasons

    rows, columns = np.indices(codes.shape)[:, ::3, ::3]
    lon, lat = transform @ (columns + 0.5, rows + 0.5)
    inside = [shapely.contains_xy(shape, lon, lat) for shape in (mine, park, lake)]
    expected = np.select(inside, [0, 1, 3])
    assert {*np.unique(expected)} == {0, 1, 3}
    assert (codes[rows, columns] != expected).mean() < 1e-4


def test_land_that_the_atlas_lacks_has_a_code_of_its_own(atlas, frame):
    regions = zonal_statistics(atlas, frame(shapely.box(2.25, 31, 4, 32.75)), None)
    settings = ScreeningSettings(minimum={"pvout": 1700}, maximum={"ghi": 3000}, resolution=0.05)
    codes, transform = screen_atlas(atlas.where(atlas["x"] < 3), regions, settings, {}).reasons
    lon, _ = transform @ (np.arange(codes.shape[1]) + 0.5, 0)
    assert (codes == np.where(lon > 3, 3, 0)).all()
