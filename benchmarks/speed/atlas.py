"""The Algerian atlas and the help, each as a command in a process of its own."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import Target, print_markdown, run_measured

STATION_LAYERS = "sunshine,sunshine_std,zones,ghi,ghi_std,dhi,dni"


def run() -> list[Target]:
    with TemporaryDirectory() as folder:
        command = ("atlas", "algeria", "-o", Path(folder, "atlas"), "--overwrite")
        run_measured(*command, "--resolution", 0.5)  # Compiles the kernels.
        stations = run_measured(*command, "--layers", STATION_LAYERS)
        whole = run_measured(*command)
    help_run = min(run_measured("--help") for _ in range(5))
    runs = {"Sunshine, zones and irradiation": stations, "Every layer": whole, "--help": help_run}
    print_markdown(
        "geosolar atlas algeria at 0.05°, with its QGIS project, web page and print maps",
        ("Run", "Seconds", "Peak GB"),
        [
            (name, f"{seconds:.1f}", f"{gigabytes:.2f}")
            for name, (seconds, gigabytes) in runs.items()
        ],
    )
    return [
        Target("Atlas of sunshine, zones and irradiation, s", stations[0], at_most=20),
        Target("Atlas of sunshine, zones and irradiation, GB", stations[1], at_most=1),
        Target("Whole atlas, s", whole[0], at_most=120),
        Target("Whole atlas, GB", whole[1], at_most=2),
        Target("geosolar --help, s", help_run[0], at_most=0.5),
    ]
