"""A command is one call of a public function, with its options as the keywords."""

import gc
import inspect
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import wraps
from typing import Any, get_args

import geosolar
from geosolar.cli.options import CLUSTER, Group
from geosolar.cli.running import running

Body = Callable[..., None]


def _default(annotation: Any) -> bool | None:
    return False if get_args(annotation)[0] is bool else None


def _imported(function: str) -> Callable[..., Any]:
    """A public function. All that its imports make lives on, so it is not searched for cycles."""
    gc.disable()
    try:
        return getattr(geosolar, function)
    finally:
        # Together, these move every object to the oldest generation.
        gc.freeze()
        gc.unfreeze()
        gc.enable()


def calls(
    function: str,
    *groups: Group,
    fixed: Mapping[str, Any] | None = None,
    own: tuple[str, ...] = (),
    check: Callable[[Mapping[str, Any]], None] | None = None,
    shows_progress: bool = False,
) -> Callable[[Body], Body]:
    """Make a command of a body that declares the options and prints the function's result.

    The body takes the result first, then its options, and those of the shared ``groups`` as
    ``**shared``. ``fixed`` are keywords that the command sets itself, ``own`` are options that
    only change the printing, and ``check`` may refuse the options before the call. A command
    with the cluster's options always ``shows_progress``.
    """

    def decorate(body: Body) -> Body:
        @wraps(body)
        def command(**given: Any) -> None:
            cluster = {name: given.pop(name) for name in CLUSTER if name in given}
            if check is not None:
                check(given)
            keywords = {name: value for name, value in given.items() if name not in own}
            with running(**cluster) if cluster or shows_progress else nullcontext():
                body(_imported(function)(**keywords, **(fixed or {})), **given)

        _, *parameters, _ = inspect.signature(body).parameters.values()
        parameters += [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=_default(kind), annotation=kind
            )
            for group in groups
            for name, kind in group.items()
        ]
        command.__annotations__ = {part.name: part.annotation for part in parameters}
        vars(command).update(__signature__=inspect.Signature(parameters), function=function)
        return command

    return decorate
