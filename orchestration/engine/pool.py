"""Independent tasks, in this process or on Ray workers."""

import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import ExitStack
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, Self

from threadpoolctl import threadpool_limits

from orchestration.engine.choice import choose_engine, cores, ray_would_pay, say_local
from orchestration.engine.cluster import cluster
from orchestration.engine.graph import Failure, checked, keep_freed_memory
from orchestration.engine.shipping import Parcel, pickled, shipped
from orchestration.engine.workers import SAME_INSTALL
from orchestration.errors import InputError, RunError, cause, require
from orchestration.progress import progress

_RETRIES = 5  # after a lost worker; an exception is never retried
_TRIAL = 1.0  # seconds of work in this process, before their pace is believed


class Task(NamedTuple):
    key: Any  # comes back with the result
    name: str  # for messages
    work: Callable[..., Any]  # it is given what all tasks share


def attempt(name: str, work: Callable[[], Any]) -> Any:
    """The result, or a `Failure` that names the task."""
    keep_freed_memory()
    try:
        return work()
    except InputError:
        raise
    except Exception as error:
        return Failure(str(error) if isinstance(error, RunError) else f"{name} failed with {cause(error)}")


def _remotely(name: str, parcel: Parcel, *shared: Parcel) -> bytes:
    try:
        work = partial(parcel.open(), *(item.open() for item in shared))
    except Exception as error:
        return pickled(Failure(f"{name} cannot start on a worker: {cause(error)}"))
    try:
        return pickled(attempt(name, work))
    except InputError as error:
        return pickled(Failure(str(error)))


class Pool:
    """Use it in a `with` block. Ray starts with the first task; or with "auto", once enough work is seen to wait."""

    def __init__(self, engine: str = "ray", address: str | None = None, workers: int | None = None) -> None:
        require(workers is None or workers >= 1, "--workers must be 1 or more")
        self.engine = choose_engine(engine, address)
        self.address = address
        self._workers = workers
        self._stack = ExitStack()
        self._remote: Any = None
        self._seconds_here = 0.0

    def __enter__(self) -> Self:
        self._stack.enter_context(threadpool_limits(1))  # as in a worker, so that sums round alike everywhere
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.close()
        if self.engine == "auto" and failure[0] is None:
            say_local()

    def cores(self) -> int:
        """Those at hand. If the engine is Ray, this starts or joins its cluster."""
        if self.engine != "ray":
            return cores()
        if self._remote is None:
            self._stack.enter_context(cluster(self.address, cores=self._workers))
        import ray

        self._remote = self._remote or ray.remote(max_retries=_RETRIES)(_remotely)
        return int(ray.cluster_resources().get("CPU", 1))

    def results(
        self, tasks: Iterable[Task], count: int | None = None, shared: Sequence[Any] = (), *, is_bulky: bool = False
    ) -> Iterator[tuple[Any, Any]]:
        """Each task's key and result, as they finish.

        `count` is how many such tasks are still to come in all. `shared` holds arguments for all, which are sent once.
        Of bulky tasks, only one waits for a worker, as each takes memory.
        """
        left = count or (len(tasks) if isinstance(tasks, Sized) else 0)
        waiting, began, done = iter(tasks), self._seconds_here, 0
        while self.engine != "ray" and (task := next(waiting, None)):
            started = time.perf_counter()
            result = checked(attempt(task.name, partial(task.work, *shared)))
            self._seconds_here += time.perf_counter() - started
            yield task.key, result
            left, done = left - 1, done + 1
            if self.engine == "auto" and self._seconds_here >= _TRIAL and left > 1:
                # Work in many short stages shows its length only by how long it has gone on.
                ahead = max((self._seconds_here - began) / done * left, self._seconds_here)
                if ray_would_pay(ahead, ahead / min(self._workers or cores(), cores(), left)):
                    self.engine = "ray"
        yield from self._on_ray(waiting, shared, is_bulky)

    def map(self, name: str, works: Iterable[Callable[[], Any]]) -> list[Any]:
        """The results in the order of the works."""
        tasks = [Task(index, name, work) for index, work in enumerate(works)]
        found = {}
        with progress(name.capitalize(), len(tasks)) as show:
            for index, result in self.results(tasks):
                found[index] = result
                show(len(found))
        return [found[index] for index in range(len(tasks))]

    def _on_ray(self, tasks: Iterator[Task], shared: Sequence[Any], is_bulky: bool) -> Iterator[tuple[Any, Any]]:
        if not (waiting := list(islice(tasks, 1))):
            return
        offered = self.cores()
        import ray

        usual = offered + 1 if is_bulky else 3 * offered
        room = self._workers if self._workers and self._workers < offered else usual
        flying: dict[Any, tuple[Any, str]] = {}
        sent = [ray.put(shipped(item)) for item in shared]
        try:
            while waiting or flying:
                flying |= {self._remote.remote(name, shipped(work), *sent): (key, name) for key, name, work in waiting}
                done = ray.wait(list(flying))[0][0]
                key, name = flying.pop(done)
                try:
                    yield key, checked(pickle.loads(ray.get(done)))
                except ray.exceptions.RayError as error:
                    trouble = str(error).strip().splitlines()[-1]
                    if isinstance(error, ray.exceptions.RayTaskError):
                        raise RunError(f"a worker cannot run {name}: {trouble}. {SAME_INSTALL}") from None
                    raise RunError(f"{name} keeps ending its worker ({trouble})") from None
                waiting = list(islice(tasks, room - len(flying)))
        finally:
            for reference in flying:
                ray.cancel(reference)
