"""Store one small output of each kind: ``python tests/release/make_stored.py FOLDER``.

Run it once for each new format version, and never again for an old one. All data are simulated.
"""

import os
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import geosolar
from geosolar.cli.main import run

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SITE = "--lat 32.4 --lon 3.8"
COMMANDS = f"""
init .
atlas --stations examples/simulated_stations.csv --boundary examples/island.geojson --resolution 0.5 --layers ghi,zones -o atlas
clearsky --boundary examples/island.geojson --resolution 0.5 --start 2024-06-01 --end 2024-06-01 -o sky.zarr
clearsky --boundary examples/island.geojson --resolution 0.5 --start 2024-06-01 --end 2024-06-01 -o sky.nc
clearsky --boundary examples/island.geojson --resolution 0.5 --start 2024-06-01 --end 2024-06-01 -o sky.tif
clearsky {SITE} --start 2024-06-01 --end 2024-06-01 -o site.csv
clearsky {SITE} --start 2024-06-01 --end 2024-06-01 -o site.json
hourly examples/monthly_ghi.csv {SITE} -o year.nc
totals year.nc -o days.nc
hourly days.nc --model polynomial --train year.nc --save-model hourly_model.nc -o hours.nc
forecast year.nc --model blend --horizon 3 --save-model forecast_model.nc -o next.nc
irradiance scene.nc --save-references references.nc -o ghi.nc
forecast ghi.nc --model smart-persistence --horizon 3 -o next.tif
irradiance scene.nc --references references.nc --ground ground.nc --save-model adaptation.nc -o adapted.nc
"""  # noqa: E501
KEPT = (
    *("atlas.toml", "sky.zarr", "sky.nc", "sky*.tif", "site.*", "next*.tif", "days.nc"),
    *("*_model.nc", "scene.nc", "references.nc", "adaptation.nc", "atlas/atlas.zarr"),
)


def main(folder: Path) -> None:
    folder.mkdir(parents=True)
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        shutil.copytree(EXAMPLES, "examples")
        scene = geosolar.simulate(
            days=12, step_minutes=60, resolution=1, bounds=(2, 31, 5, 34)
        ).compute()
        geosolar.write(scene[["signal"]], "scene.nc")
        ground = 0.9 * scene["ghi_true"].isel(y=1, x=1, drop=True).rename("ghi")
        ground = ground.drop_vars("spatial_ref").assign_attrs(units="W m-2")
        geosolar.write(
            ground.expand_dims(site=["simulated"]).assign_coords(
                lat=("site", [32.5]), lon=("site", [3.5])
            ),
            "ground.nc",
        )
        for line in COMMANDS.strip().splitlines():
            assert run(line.split()) == 0, line
        for pattern in KEPT:
            for path in Path().glob(pattern):
                shutil.move(path, folder / path.name)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
