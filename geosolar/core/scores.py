"""Scores of an estimate against a measurement, over the pairs where both are known."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def _known(*series: ArrayLike) -> list[NDArray[np.float64]]:
    arrays = np.broadcast_arrays(*(np.asarray(values, float) for values in series))
    known = np.logical_and.reduce([np.isfinite(values) for values in arrays])
    return [values[known] for values in arrays]


def rmse(estimate: ArrayLike, measured: ArrayLike) -> float:
    estimated, observed = _known(estimate, measured)
    return float(np.sqrt(np.mean((estimated - observed) ** 2))) if observed.size else np.nan


def skill(forecast: ArrayLike, reference: ArrayLike, measured: ArrayLike) -> float:
    """1 − RMSE of the forecast over RMSE of the reference, on the samples that both cover."""
    ours, theirs, observed = _known(forecast, reference, measured)
    baseline = rmse(theirs, observed)
    return 1 - rmse(ours, observed) / baseline if baseline > 0 else np.nan


def scores(estimate: ArrayLike, measured: ArrayLike) -> dict[str, float]:
    """Bias, MAE and RMSE in the data's unit; nbias, nRMSE and MAPE as fractions; R²; the count."""
    estimated, observed = _known(estimate, measured)
    names = ("bias", "nbias", "mae", "rmse", "nrmse", "mape", "r2")
    if not observed.size:
        return {"count": 0, **dict.fromkeys(names, np.nan)}
    error = estimated - observed
    mean, variance = observed.mean() or np.nan, observed.var() or np.nan
    positive = observed > 0
    root_mean_square = rmse(estimated, observed)
    values = (
        error.mean(),
        error.mean() / mean,
        np.abs(error).mean(),
        root_mean_square,
        root_mean_square / mean,
        np.mean(np.abs(error[positive]) / observed[positive]) if positive.any() else np.nan,
        1 - root_mean_square**2 / variance,
    )
    return {"count": observed.size, **dict(zip(names, map(float, values), strict=True))}
