"""The classification of Benmouiza (2015, §5.4.1.1): which hours are the dimmest."""

import numpy as np
from numpy.typing import NDArray

# Chiu (1994): the radius of a cluster in the unit square, and the bounds on a centre's potential.
_RADIUS, _SQUASH, _ACCEPT, _REJECT = 0.5, 1.5, 0.5, 0.15
_BINS = 64


def embed(series: NDArray) -> NDArray:
    """The phase space with delay 1 and dimension 2, as the thesis finds for hourly irradiance."""
    return np.column_stack([series, np.roll(series, -1)])


def subtractive_centres(points: NDArray) -> NDArray:
    """Chiu's cluster centres of points in the unit square.

    The potentials are summed over a fine histogram, whose cost does not grow with the record.
    """
    counts, (edges, _) = np.histogramdd(points, _BINS, [(0, 1), (0, 1)])
    middles = (edges[:-1] + edges[1:]) / 2
    nearness = np.exp(-4 * np.subtract.outer(middles, middles) ** 2 / _RADIUS**2)
    potential = (nearness @ counts @ nearness)[counts > 0]
    cells = middles[np.argwhere(counts > 0)]
    highest = potential.max()
    centres: list[NDArray] = []
    while (share := potential.max() / highest) >= _REJECT:
        best = potential.argmax()
        nearest = min((float(np.hypot(*(cells[best] - c))) for c in centres), default=np.inf)
        if share > _ACCEPT or nearest / _RADIUS + share >= 1:
            centres.append(cells[best])
            squares = ((cells - cells[best]) ** 2).sum(axis=1)
            potential = potential - potential[best] * np.exp(
                -4 * squares / (_SQUASH * _RADIUS) ** 2
            )
        potential[best] = 0.0
    return np.array(centres)


def fuzzy_c_means(points: NDArray, centres: NDArray) -> tuple[NDArray, NDArray]:
    """Centres and (cluster, point) memberships for the exponent 2 (Bezdek 1981)."""
    membership = np.zeros((len(centres), len(points)))
    for _ in range(300):
        squares = sum((points[:, k] - centres[:, k, None]) ** 2 for k in range(points.shape[1]))
        closeness = 1 / np.maximum(squares, 1e-18)
        membership, before = closeness / closeness.sum(axis=0), membership
        weights = membership**2
        centres = weights @ points / weights.sum(axis=1, keepdims=True)
        if np.abs(membership - before).max() < 1e-4:
            break
    return centres, membership


def lowest_cluster(sun: NDArray) -> tuple[NDArray, int]:
    """The record with NaN outside the dimmest cluster of its daylight steps, and the count."""
    kept = np.full_like(sun, np.nan)
    daylight = np.flatnonzero(sun > 0)
    if not daylight.size:
        return kept, 0
    points = embed(sun[daylight].astype(float) / sun[daylight].max())
    centres, membership = fuzzy_c_means(points, subtractive_centres(points))
    dimmest = daylight[membership.argmax(axis=0) == centres.sum(axis=1).argmin()]
    kept[dimmest] = sun[dimmest]
    return kept, len(centres)
