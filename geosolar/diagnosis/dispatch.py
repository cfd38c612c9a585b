"""``geosolar.diagnose``."""

import inspect
from collections.abc import Callable
from typing import Any

import xarray as xr

from geosolar.core.errors import InputError, choose, suggestion
from geosolar.diagnosis.array import diagnose_pv
from geosolar.diagnosis.battery import diagnose_battery

_KINDS: dict[str, Callable[..., xr.Dataset]] = {"pv": diagnose_pv, "battery": diagnose_battery}


def diagnose(kind: str, cube: xr.Dataset, **options: Any) -> xr.Dataset:
    """Find the faults of a ``"pv"`` array or a lead-acid ``"battery"`` in its logger's record.

    ``cube`` lies along ``time``, as ``read_operations`` returns it. The result has each fault's
    ``kind``, ``start`` and ``end`` along ``event``, and measured and expected series along
    ``time``. A wrong sign, unit or clock is put right, warned of, and named in the attribute
    ``data_problems``.

    For ``"pv"`` the cube holds DC ``current`` and ``voltage``, or ``power``; ``gti`` or ``ghi``;
    and any of ``temp_module`` and ``temp_air``. Options: ``irradiance``, a cube that stands in for
    a sensor; ``module`` (a name in pvlib's databases or a datasheet) with ``series`` and
    ``parallel``, or ``kwp``, without which the healthy level is learned from the record; ``tilt``
    and ``azimuth``; and ``uncertainty``, the irradiance's as a share.

    For ``"battery"`` it holds ``voltage``, ``current`` (positive on charge) and perhaps
    ``temp_battery``. Options: ``capacity_ah``, ``nominal_voltage``, ``resistance`` (ohms when
    healthy; else that at the record's start) and ``max_voltage``.
    """
    if not isinstance(kind, str):
        raise InputError("Say what to diagnose first, as in diagnose('pv', cube).")
    function = choose(kind, _KINDS, "diagnosis")
    known = list(inspect.signature(function).parameters)[1:]
    for name in options:
        if name not in known:
            raise InputError(f"Unknown option '{name}' for {kind}. {suggestion(name, known)}")
    return function(cube, **options)
