"""Running a job on a Dask cluster."""

import pickle
import time
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from typing import Any

import distributed

from stepdown.book.job import Figures, Job
from stepdown.book.local import Done, Tasks
from stepdown.book.provenance import software
from stepdown.common.errors import InputError, shown

_LARGEST_BATCH = 16
_CONNECT_SECONDS = 10
_IDLE_SECONDS = 60
"""How long a cluster may be without workers."""
_RESUME = "what was valued so far is in the checkpoint, if there is one"


def _unpack(packed: bytes, expected: Mapping[str, str]) -> tuple[Job, Mapping[str, str]]:
    return pickle.loads(packed), expected


def _value_batch(
    unpacked: tuple[Job, Mapping[str, str]], notes: Sequence[bytes], threads: int
) -> list[Figures] | str:
    """Runs on a worker. Text says why this worker would give other bits."""
    job, expected = unpacked
    for name, own in software().items():
        if own != expected.get(name):
            return f"a worker has {name} {own}, and this machine {expected.get(name)}"
    return [job.figures(packed, threads) for packed in notes]


class _Run:
    def __init__(self, client: Any, job: Job, tasks: Tasks, threads: int, done: Done) -> None:
        self.client, self.tasks, self.threads, self.done = client, tasks, threads, done
        # A task, not scattered data: the scheduler can make it again if its worker dies.
        self.job = client.submit(_unpack, pickle.dumps(job), software(), pure=False)
        self.running: dict[Any, list[str]] = {}
        self.batches: deque[list[str]] = deque()

    def _slots(self) -> int:
        """Waits until there are some."""
        deadline = time.monotonic() + _IDLE_SECONDS
        while not (slots := sum(self.client.nthreads().values())):
            if time.monotonic() > deadline:
                raise InputError(
                    f"scheduler: has had no worker for {_IDLE_SECONDS} s; start some with "
                    f"`dask worker ADDRESS` and run again: {_RESUME}"
                )
            time.sleep(0.2)
        return int(slots)

    def _collect(self, future: Any) -> None:
        keys = self.running.pop(future)
        try:
            found = future.result()
        except distributed.KilledWorker:
            if len(keys) > 1:
                self.batches.extend([key] for key in keys)
                return
            found = [{"fault": "its worker died each time; check the workers' memory and logs"}]
        if isinstance(found, str):
            raise InputError(f"scheduler: {found}; install the same on all, for the same figures")
        for key, figures in zip(keys, found, strict=True):
            self.done(key, figures)

    def run(self) -> None:
        keys, slots = list(self.tasks), self._slots()
        size = max(1, min(_LARGEST_BATCH, len(keys) // (16 * slots)))
        self.batches.extend(keys[first : first + size] for first in range(0, len(keys), size))
        while self.batches or self.running:
            while self.batches and len(self.running) < 3 * slots:
                batch = self.batches.popleft()
                notes = [self.tasks[key] for key in batch]
                future = self.client.submit(_value_batch, self.job, notes, self.threads, pure=False)
                self.running[future] = batch
            try:
                finished = distributed.wait(list(self.running), 1, "FIRST_COMPLETED").done
            except TimeoutError:
                finished = ()
            for future in finished:
                self._collect(future)
            slots = self._slots()


def run_on_cluster(job: Job, tasks: Tasks, address: str, threads: int, done: Done) -> None:
    """Each of a worker's threads takes a note at a time, and runs it on `threads` threads."""
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"scheduler: none answers at {shown(address)}; start one with `dask scheduler`, and "
            "give the address that it prints, like tcp://127.0.0.1:8786"
        ) from None
    with client, client.as_current():
        try:
            _Run(client, job, tasks, threads, done).run()
        except InputError:
            raise
        except (OSError, CancelledError, RuntimeError, ImportError) as error:
            raise InputError(
                f"scheduler: the cluster failed ({type(error).__name__}: {shown(error)}); "
                "check that "
                f"it is up, with Stepdown on each machine, and run again: {_RESUME}"
            ) from None
