"""The three places where points run: this process, local workers, and a Dask cluster."""

import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache, partial
from types import ModuleType
from typing import Any
from uuid import uuid4

from esopt.errors import InputError
from esopt.studies.sweeps.points import Job, Point, failed
from esopt.version import __version__

Task = tuple[int, Mapping[str, Any]]
Finished = Generator[tuple[int, Point], None, None]
Queue = deque[tuple[int, bytes]]
Round = Generator[tuple[int, Point], None, Queue]
"""Runs tasks off a queue, and returns those that were under way when a worker died."""

CONNECT_SECONDS = 10
_IDLE_SECONDS = 20
_CRASHED = Point("crashed", "its worker died, also when it ran alone. It may need more memory.")
_one_at_a_time = threading.RLock()  # CVXPY and Pyomo keep state that threads would share
_local_job = b""


def in_this_process(job: Job, tasks: Iterable[Task]) -> Finished:
    for number, values in tasks:
        yield number, job(values)


def on_local_workers(
    job: Job, tasks: Iterable[Task], modules: Iterable[ModuleType], workers: int
) -> Finished:
    packed, queue = _packed(job, tasks, modules)
    yield from _in_rounds(partial(_local_round, packed, workers), queue)


def on_dask(job: Job, tasks: Iterable[Task], modules: Iterable[ModuleType], where: Any) -> Finished:
    packed, queue = _packed(job, tasks, modules)
    with _client(where) as client:
        # As a task, unlike scattered data, the job outlives the worker that holds it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(bytes, packed, pure=False)
        yield from _in_rounds(partial(_dask_round, client, shared), queue)


def _in_rounds(run: Callable[[Queue, bool], Round], queue: Queue) -> Finished:
    """A dying worker takes other points with it, so each suspect gets another try, alone."""
    while queue:
        suspects = yield from run(queue, False)
        while suspects:
            for number, _ in (yield from run(suspects, True)):
                yield number, _CRASHED


def _local_round(packed: bytes, workers: int, queue: Queue, alone: bool) -> Round:
    import loky

    workers, most = (1, 1) if alone else (min(workers, len(queue)), 2 * workers)
    # The timeout ends workers whose parent was killed.
    pool = loky.ProcessPoolExecutor(
        workers, timeout=_IDLE_SECONDS, initializer=_receive, initargs=(packed,)
    )
    running: dict[Any, tuple[int, bytes]] = {}
    suspects: Queue = deque()
    try:
        while running or (queue and not suspects):
            while queue and not suspects and len(running) < most:
                task = queue.popleft()
                try:
                    running[pool.submit(_run_locally, task[1])] = task
                except BrokenExecutor:
                    suspects.append(task)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    suspects.append(task)
                else:
                    yield task[0], _outcome(future)
    finally:
        pool.shutdown(kill_workers=bool(running))
    return suspects


def _dask_round(client: Any, shared: Any, queue: Queue, alone: bool) -> Round:
    from distributed import KilledWorker, as_completed

    tasks = [queue.popleft() for _ in range(1 if alone else len(queue))]
    jobs = [shared] * len(tasks)
    running = dict(
        zip(client.map(_run, jobs, [t[1] for t in tasks], pure=False), tasks, strict=True)
    )
    suspects: Queue = deque()
    try:
        for future in as_completed(list(running), loop=client.loop):
            point = None if future.cancelled() else _outcome(future)
            if point is None or future.cancelled():
                raise InputError(
                    "the Dask cluster went away or cancelled the sweep. Start it again; the sweep "
                    "then resumes if it is being saved."
                )
            task = running.pop(future)
            if future.status == "error" and isinstance(future.exception(), KilledWorker):
                suspects.append(task)
            else:
                yield task[0], point
            future.release()
    finally:
        with suppress(Exception):  # the cluster may be gone
            client.cancel(list(running))
    return suspects


def _outcome(future: Any) -> Point:
    try:
        point: Point = future.result()
    except Exception as error:  # the job could not travel, or the answer could not
        return failed(error)
    return point


@contextmanager
def _client(where: Any) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask. Install esopt with its extra `dask`.") from None
    if isinstance(where, Client):
        yield where
        return
    if not (where if isinstance(where, str) else getattr(where, "scheduler_address", None)):
        raise InputError(f"scheduler is {where!r}. Give an address, a cluster or a Client.")
    try:
        client = Client(where, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {where} ({error}). Check the address, and that it runs."
        ) from None
    try:
        yield client
    finally:
        client.close()


def _packed(job: Job, tasks: Iterable[Task], modules: Iterable[ModuleType]) -> tuple[bytes, Queue]:
    """The user's modules travel whole: a worker may lack them, or have older ones."""
    import cloudpickle

    with ExitStack() as registered:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            # A token of its own keeps a worker from reusing what an earlier sweep read.
            packed = cloudpickle.dumps((__version__, job, uuid4()))
            return packed, deque((number, cloudpickle.dumps(values)) for number, values in tasks)
        except Exception as error:  # an object may refuse in any way
            raise InputError(
                f"the sweep cannot be sent to workers ({error}). Make such objects inside the "
                "function or part that uses them, or sweep in one process."
            ) from None


def _receive(packed: bytes) -> None:
    global _local_job
    _local_job = packed


def _run_locally(values: bytes) -> Point:
    return _run(_local_job, values)


def _run(packed: bytes, values: bytes) -> Point:
    import cloudpickle

    with _one_at_a_time:
        return _unpacked(packed)(cloudpickle.loads(values))


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Job:
    import cloudpickle

    job: Job
    version, job, _ = cloudpickle.loads(packed)
    if version != __version__:
        raise InputError(f"this worker has esopt {__version__}. Install {version} there.")
    return job
