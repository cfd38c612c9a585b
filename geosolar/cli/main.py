"""The ``geosolar`` command: its subcommands, and how errors and warnings reach the user."""

import errno
import gc
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from logging.handlers import BufferingHandler
from typing import Annotated, Any, TextIO

import typer

from geosolar._version import VERSION
from geosolar.cli.console import remark, tolerate_any_encoding
from geosolar.cli.flags import as_flags
from geosolar.core.errors import GeosolarWarning, InputError

# Each module of geosolar.cli with such a name has a ``command``: a function or a Typer group.
COMMANDS = (
    "atlas",
    "init",
    "download",
    "info",
    "irradiance",
    "simulate",
    "adapt",
    "totals",
    "clearsky",
    "hourly",
    "terrain",
    "pv",
    "size",
    "forecast",
    "screen",
    "report",
    "diagnose",
    "validate",
)
# Imports make objects that all live on. At Python's default of 700, searching them for cycles
# takes a fifth of the start-up.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def _print_version(asked: bool) -> None:
    if asked:
        print(f"geosolar {VERSION}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Solar atlases from sunshine stations and geostationary satellite images.

    Start with: geosolar atlas algeria -o out/algeria
    """


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in names:
        command = import_module(f"geosolar.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, no_args_is_help=True)(command)
    return app


def _flags(app: typer.Typer, arguments: list[str]) -> set[str]:
    """The flags of the command that a command line names."""
    command: Any = typer.main.get_command(app)
    for word in arguments:
        command = getattr(command, "commands", {}).get(word, command)
    return {flag for option in command.params for flag in option.opts}


@contextmanager
def _listing_outputs(stream: TextIO) -> Iterator[None]:
    """Print what the API logs of the files that it wrote, below the command's results."""
    log, written = logging.getLogger("geosolar"), BufferingHandler(capacity=1000)
    log.setLevel(logging.INFO)
    log.addHandler(written)
    try:
        yield
    finally:
        log.removeHandler(written)
        for record in written.buffer:
            print(record.getMessage(), file=stream)


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    tolerate_any_encoding()
    app = build_app((arguments[0],) if arguments and arguments[0] in COMMANDS else COMMANDS)
    said: set[str] = set()
    # Programs read JSON, so it has standard output to itself.
    listing = sys.stderr if "--json" in arguments else sys.stdout
    with warnings.catch_warnings(), _listing_outputs(listing):
        warnings.simplefilter("always", GeosolarWarning)
        show_other = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            if not issubclass(category, GeosolarWarning):
                show_other(message, category, *where, **more)
            elif str(message) not in said:
                said.add(str(message))
                remark("warning", as_flags(str(message), _flags(app, arguments)), "yellow")

        warnings.showwarning = show
        try:
            app(arguments, prog_name="geosolar")
        except SystemExit as stop:
            return stop.code if isinstance(stop.code, int) else 1
        except InputError as error:
            remark("error", as_flags(str(error), _flags(app, arguments)), "red")
            return 2
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                remark(
                    "error", "The disk is full. Free some space and run the command again.", "red"
                )
                return 1
            if error.filename is None:
                raise
            remark("error", f"{error.filename}: {error.strerror}.", "red")
            return 2
    return 0


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = run(sys.argv[1:])
    gc.freeze()  # Or Python would search every object for cycles again on its way out.
    sys.exit(status)
