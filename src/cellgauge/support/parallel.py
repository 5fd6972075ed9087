"""Spread independent jobs over the cores or over a Dask cluster, with a progress bar."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from cellgauge.errors import CheckError, InputError, import_extra
from cellgauge.support import terminal
from cellgauge.support.source_hash import source_hash
from cellgauge.support.workers import on_local_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S, WORKER_TIMEOUT_S = 5.0, 30.0

_client: ContextVar[Any] = ContextVar("dask_client", default=None)


def mapped(
    job: Callable[[Item], Result],
    items: Sequence[Item],
    description: str,
    *,
    heavy: bool,
    packed: Callable[[Item], Callable[[], Result]] | None = None,
) -> Iterator[Result]:
    """Results in order. `heavy` is as for `on_local_cores`.

    `packed` makes an item's job into a call that needs no file of this machine. Only work that
    has it goes to a `cluster`.
    """
    if packed and (client := _client.get()):
        results = _on_cluster(client, map(packed, items))
    else:
        results = on_local_cores(job, items, heavy=heavy)
    with terminal.progress() as progress:
        yield from progress.track(results, total=len(items), description=description)


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Within this, `mapped` uses the Dask scheduler at `address`, if one is given."""
    if address is None:
        yield
        return
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers ({error}). Give the address that "
            "`dask scheduler` prints, or leave the option out to use this machine's cores."
        ) from None
    token = _client.set(client)
    try:
        _check_workers(client, address)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    except (distributed.KilledWorker, CancelledError) as error:
        raise CheckError(
            f"--scheduler {address}: the cluster lost a job ({error}). Check that the scheduler "
            "runs and the workers have enough memory, then run again."
        ) from None
    finally:
        _client.reset(token)
        client.close()


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
    except TimeoutError:
        raise InputError(
            f"--scheduler {address}: it has no workers. Start some with `dask worker {address}`."
        ) from None
    try:
        client.submit(_with_same_code, source_hash(), int, pure=False).result()
    except ImportError as error:
        raise InputError(
            f"--scheduler {address}: install cellgauge on workers ({error})."
        ) from None


def _on_cluster(client: Any, calls: Iterator[Callable[[], Result]]) -> Iterator[Result]:
    import joblib

    with joblib.parallel_config(backend="dask", client=client):
        pool = joblib.Parallel(-1, batch_size=1, return_as="generator")
    # joblib would hand large arguments to one worker, and they would die with it. Inside the
    # call they stay with the scheduler, which can then give the job to another.
    code = source_hash()
    yield from pool(joblib.delayed(partial(_with_same_code, code, call))() for call in calls)


def _with_same_code(code_hash: str, call: Callable[[], Result]) -> Result:
    """Checked at every job, since workers may join at any time."""
    if source_hash() != code_hash:
        raise InputError(
            "A Dask worker has another cellgauge than this machine, so its results could differ. "
            "Install the same one on all workers, and restart them."
        )
    return call()
