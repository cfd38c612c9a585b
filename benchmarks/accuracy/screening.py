"""Eligible areas against an exact vector overlay and against atlite's ExclusionContainer."""

import numpy as np
from numpy.typing import NDArray

from benchmarks.common import Target, print_markdown
from benchmarks.screening_jobs import by_atlite, by_geosolar, by_overlay, random_job, wilayas

ATLITE_METRES = 100
# Below this, atlite's own cells are too few for a difference of 1% to mean anything.
LEAST_KM2 = 100


def _differences(areas: NDArray, reference: NDArray, least_km2: float = 0) -> tuple[float, float]:
    """Per cent, for all regions together and for the worst of them."""
    compared = reference > least_km2
    worst = np.abs(areas[compared] / reference[compared] - 1).max()
    return 100 * abs(areas.sum() / reference.sum() - 1), 100 * worst


def run() -> list[Target]:
    job = random_job(wilayas(), 5000, seed=1)
    ours, exact, atlite = by_geosolar(job), by_overlay(job), by_atlite(job, ATLITE_METRES)
    scores = {
        "geosolar against the overlay": _differences(ours, exact),
        "geosolar against atlite": _differences(ours, atlite, LEAST_KM2),
        "atlite against the overlay": _differences(atlite, exact, LEAST_KM2),
    }
    print_markdown(
        f"Eligible area in {len(job.regions)} wilayas, {exact.sum():,.0f} km² in all",
        ("Comparison", "Nation, %", "Worst region, %"),
        ((name, f"{nation:.4f}", f"{worst:.3f}") for name, (nation, worst) in scores.items()),
    )
    return [
        Target(f"Eligible area, worst region, % ({name})", worst, at_most=1)
        for name, (_, worst) in scores.items()
        if name.startswith("geosolar")
    ]
