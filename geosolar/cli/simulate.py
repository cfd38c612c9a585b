"""``geosolar simulate``."""

from typing import Annotated

from typer import Option

from geosolar.cli import options
from geosolar.cli.console import say
from geosolar.cli.destination import Destination
from geosolar.cli.running import running


def command(
    output: options.Out,
    start: Annotated[str, Option(metavar="DATE", help="The first day, in UTC.")] = "2024-03-01",
    days: Annotated[int, Option(help="How many days.")] = 21,
    step_minutes: Annotated[int, Option(help="Minutes between images.")] = 30,
    resolution: Annotated[float, Option(metavar="DEG", help="Cell size in degrees.")] = 0.25,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    memory_limit: options.MemoryLimit = None,
) -> None:
    """Simulate satellite images of Algeria with moving clouds, to try things offline.

    geosolar simulate -o scene.zarr

    geosolar irradiance scene.zarr -o ghi.zarr
    """
    destination = Destination(locals(), inputs=[])
    from geosolar.satellite.simulation import LABEL, simulate

    scene = simulate(
        start=start, days=days, step_minutes=step_minutes, resolution=resolution, seed=seed
    )
    say(LABEL)
    with running(scheduler, workers, memory_limit):
        destination.write(scene)
