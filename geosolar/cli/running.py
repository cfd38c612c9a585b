"""Where a command computes, and how it shows progress."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial

from geosolar.core.errors import InputError
from geosolar.core.progress import announcers

_CONNECT_SECONDS = 10
# A terminal sends it to the workers too, which would each print a traceback. The command ends them.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
# OpenBLAS and MKL both heed it, unless their own variables are set.
_BLAS_THREADS = "OMP_NUM_THREADS"


@contextmanager
def running(
    scheduler: str | None = None, workers: int | None = None, memory_limit: str | None = None
) -> Iterator[None]:
    """Compute on local threads, on local worker processes or on a cluster, with progress bars."""
    from geosolar.cli.progress_bars import progress_bars

    if scheduler and workers:
        raise InputError("Give --scheduler or --workers, not both.")
    if memory_limit and not workers:
        raise InputError(
            "--memory-limit applies to --workers. On a cluster, give it to 'dask worker'."
        )
    with ExitStack() as stack:
        stack.enter_context(_one_blas_thread())
        stack.enter_context(
            _client(scheduler, workers, memory_limit) if scheduler or workers else _local_threads()
        )
        stack.enter_context(progress_bars())
        announcers.append(partial(print, flush=True))
        stack.callback(announcers.pop)
        yield


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """dask already keeps every core busy; BLAS threads on top of it only contend.

    NumPy and SciPy are not loaded yet, so only the environment can tell them. A user's own wins.
    """
    is_users = _BLAS_THREADS in os.environ
    os.environ.setdefault(_BLAS_THREADS, "1")
    try:
        yield
    finally:
        if not is_users:
            del os.environ[_BLAS_THREADS]


def _local_threads() -> AbstractContextManager:
    """dask's default, stated, or it would import all of ``distributed`` to look for a client."""
    import dask.threaded

    return dask.config.set(scheduler=dask.config.get("scheduler", None) or dask.threaded.get)


@contextmanager
def _client(scheduler: str | None, workers: int | None, memory_limit: str | None) -> Iterator[None]:
    import logging

    from dask.utils import parse_bytes
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        if scheduler:
            try:
                client = Client(scheduler, timeout=_CONNECT_SECONDS)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No dask scheduler answers at {scheduler}. Check the address, which looks "
                    "like tcp://HOST:8786."
                ) from error
        else:
            try:
                limit = parse_bytes(memory_limit) if memory_limit else "auto"
            except ValueError as error:
                raise InputError(
                    f"--memory-limit '{memory_limit}' is not a size like 4GB."
                ) from error
            if isinstance(limit, int) and limit < 500_000_000:
                raise InputError(
                    f"--memory-limit '{memory_limit}' is too small. Give 500MB or more."
                )
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=limit,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.ERROR,
                preload=[_IGNORE_CTRL_C],
            )
            client = Client(stack.enter_context(cluster))
        stack.enter_context(client)
        try:
            yield
        except KeyboardInterrupt:
            # Each task and transfer that is cut short would be logged with its traceback.
            logging.disable()
            if not scheduler:
                client.run(logging.disable, on_error="ignore")
            raise
