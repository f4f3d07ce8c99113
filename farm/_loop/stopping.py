"""The ways in which a run is told to stop: Ctrl-C, SIGTERM and `farm cancel`."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator

from jobs.run import control
from jobs.storage.store import Store


class Terminated(KeyboardInterrupt):
    """SIGTERM."""


class Stopping:
    def __init__(self, store: Store, on_drain: Callable[[], None]) -> None:
        self.draining = False  # running units may end, and no other starts
        self._store, self._on_drain = store, on_drain
        self._at_once: KeyboardInterrupt | None = None
        self._next_look = 0.0

    def check_signals(self) -> None:
        """Call this before trusting an outcome: a signal's exception can be swallowed in a callback from FFmpeg,
        which then takes the file to have ended."""
        if self._at_once is not None:
            raise self._at_once

    def check_cancel(self) -> None:
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + (5.0 if self._store.remote else 0.2)
            if control.is_cancelled(self._store):
                raise InterruptedError(f"the job in {self._store.root} was cancelled")

    @contextlib.contextmanager
    def on_signals(self) -> Iterator[None]:
        """Handlers that the caller has installed are left alone."""
        ours = {
            signal.SIGINT: (signal.default_int_handler, self._interrupt),
            signal.SIGTERM: (signal.SIG_DFL, self._terminate),
        }
        with contextlib.ExitStack() as stack:
            for number, (default, handler) in ours.items():
                if threading.current_thread() is threading.main_thread() and signal.getsignal(number) == default:
                    stack.callback(signal.signal, number, signal.signal(number, handler))
            yield

    def _interrupt(self, *_: object) -> None:
        if self.draining:
            self._at_once = KeyboardInterrupt()
            raise self._at_once
        self.draining = True
        self._on_drain()

    def _terminate(self, *_: object) -> None:
        self._at_once = Terminated()
        raise self._at_once
