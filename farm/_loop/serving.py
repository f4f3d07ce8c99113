"""What a worker does with the driver's calls."""

import os
import pickle
import queue
import threading
import time
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from jobs.run import units


def run_batch(pickled: bytes, seconds: float, worker: str) -> bytes:
    """The outcomes of as many attempts as start within `seconds`, and at least of the first."""
    outcomes, end = [], time.monotonic() + seconds
    for unit, number in pickle.loads(pickled):
        outcomes.append(units.execute(unit, number, worker))
        if time.monotonic() > end:
            break
    return pickle.dumps(outcomes)


def thread_clock() -> int:
    """A clock that runs for as long as the calling thread uses any CPU, where the system has one."""
    if hasattr(time, "pthread_getcpuclockid"):
        return time.pthread_getcpuclockid(threading.get_ident())
    return time.CLOCK_MONOTONIC


def serve(descriptor: int, pool: str) -> NoReturn:
    """Be a worker process, until the driver at the other end of this socket ends it or dies."""
    connection, sending = Connection(descriptor), threading.Lock()
    batches: queue.SimpleQueue[tuple[bytes, float]] = queue.SimpleQueue()
    clock = thread_clock()

    def answer(method: str, value: Any) -> None:
        try:
            with sending:
                connection.send((method, value))
        except OSError:
            os._exit(0)

    def listen() -> None:
        try:
            while True:
                method, arguments = connection.recv()
                if method == "run":
                    batches.put(arguments)
                else:
                    answer(method, time.clock_gettime(clock))
        finally:
            os._exit(0)

    try:
        threading.Thread(target=listen, daemon=True).start()
    except RuntimeError as error:  # as under a limit on processes
        answer("ready", str(error))
        os._exit(1)
    while True:
        answer("run", run_batch(*batches.get(), f"{pool}-{os.getpid()}"))
