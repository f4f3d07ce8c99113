"""Workers that are processes of this machine. They start in a small part of the time that Ray takes.

`multiprocessing` would run the caller's script again in each of them, and leave a helper process behind.
"""

import contextlib
import gc
import json
import os
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from multiprocessing import connection
from typing import Any, NamedTuple

from farm._loop import machine, serving
from farm._loop.executor import Executor
from farm._loop.pools import Handler, Member, Pools, Reply
from farm._loop.progress import Progress
from farm._loop.scheduler import INDEX, TRANSCODE
from farm._threads import ONE_THREAD
from jobs.run.units import Task
from jobs.spec.request import Request

_PROGRAM = """import json, sys
sys.path[:] = json.loads(sys.argv[1])
from farm._loop.serving import serve
serve(int(sys.argv[2]), sys.argv[3])"""
_REFUSALS = 3  # failed starts that are no longer taken for chance
_MEMORY_SHARE = 0.8  # of the machine's, for all workers together


@contextlib.contextmanager
def on_this_machine(request: Request, tasks: Sequence[Task], progress: Progress) -> Iterator[Executor]:
    with contextlib.closing(ProcessPools(request, machine.cores(), progress.say)) as pools:
        yield pools


class _Process(NamedTuple):
    socket: "connection.Connection[Any, Any]"
    kill: Callable[[], None]  # and wait for its end
    awaited: dict[str, Handler]  # by method


class ProcessPools(Pools):
    """One pool, whose workers take any unit."""

    def __init__(self, request: Request, limit: int, say: Callable[[str], None]) -> None:
        super().__init__((INDEX,) if request.index_only else (TRANSCODE,), limit, request.unit_timeout, say)
        self._refusals = 0
        self._room = _MEMORY_SHARE * machine.memory()
        self.reserve(self._memory)

    def reserve(self, memory: int) -> None:
        """A process reserves nothing, so all that changes is how many there may be."""
        self._fitting = max(1, self._room // memory)
        self._shed()

    def _shed(self) -> None:
        """End the idle workers that are too many. Busy ones go when their units end."""
        for member in list(self._idle[self._main]):
            self._rest(self._take_idle(member))

    def _most(self) -> float:
        return min(self._limit, self._fitting)

    def _rest(self, member: Member) -> None:
        if self._live > self._most():  # those that are starting may yet fail
            self._remove(member)
        else:
            super()._rest(member)

    def _problem(self, member: Member, answer: Any) -> object:
        return answer if isinstance(answer, str) else None

    def _on_failed_start(self, member: Member, problem: object) -> None:
        """Do with fewer. A limit on processes counts threads too, so one more worker makes room for the driver's."""
        super()._on_failed_start(member, problem)
        others = len(self._members[self._main])
        if member.ready or not others:  # the first did start, and has died since
            return
        self._refusals += 1
        if self._refusals < _REFUSALS:
            return
        if self._refusals == _REFUSALS:
            self._say(f"Going on with fewer workers, since another could not start: {problem}")
        self._limit = max(1, min(self._limit, others - 1))
        self._shed()

    def _launch(self, member: Member) -> None:
        ours, theirs = connection.Pipe()
        with theirs, _holding_back_ctrl_c():
            start = _fork if _is_safe_to_fork() else _spawn
            member.handle = _Process(ours, start(theirs.fileno(), member.pool), {})
            self._members[member.pool].add(member)  # before a Ctrl-C can come, so that `close` finds it

    def _kill(self, member: Member) -> None:
        member.handle.kill()
        member.handle.socket.close()

    def _call(self, member: Member, handler: Handler, method: str, *arguments: Any) -> None:
        member.handle.awaited[method] = handler
        with contextlib.suppress(OSError):  # its death shows as the end of its replies
            member.handle.socket.send((method, arguments))

    def _replies(self, seconds: float) -> Iterator[Reply]:
        asked = {each.handle.socket: each for each in self._members[self._main] if each.handle.awaited}
        for socket in connection.wait(list(asked), seconds):
            member = asked[socket]
            reply: Future[Any] = Future()
            try:
                method, value = member.handle.socket.recv()
                reply.set_result(value)
            except (EOFError, OSError):
                method = next(iter(member.handle.awaited))
                reply.set_exception(ChildProcessError("the process ended"))
            yield member.handle.awaited.pop(method), member, reply


@contextlib.contextmanager
def _holding_back_ctrl_c() -> Iterator[None]:
    """A process that is started meanwhile never gets the signal, and so can finish its unit as the driver drains."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _is_safe_to_fork() -> bool:
    """Only without other threads, which might hold a lock. The command has none until its first file ends."""
    return sys.platform == "linux" and os.path.isdir("/proc/self/task") and len(os.listdir("/proc/self/task")) == 1


def _fork(descriptor: int, pool: str) -> Callable[[], None]:
    """The quick way, since the libraries are loaded already."""
    if pid := os.fork():

        def kill() -> None:
            with contextlib.suppress(ProcessLookupError, ChildProcessError):  # a caller may reap its children itself
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)

        return kill
    try:
        gc.freeze()  # the caller's objects must not be finalised here
        _disown(descriptor)
        serving.serve(descriptor, pool)
    except BaseException:
        os.write(2, traceback.format_exc().encode())
    finally:
        os._exit(1)


def _disown(kept: int) -> None:
    """Give up the driver's signal handlers and files, among them its lock on the job and its other workers' sockets.

    Their numbers stay taken, lest an object that still has one write to a file that is opened later.
    """
    signal.set_wakeup_fd(-1)
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        if descriptor not in (2, kept, null):
            os.dup2(null, descriptor)


def _spawn(descriptor: int, pool: str) -> Callable[[], None]:
    path = json.dumps([os.fspath(folder) for folder in sys.path])
    command = [sys.executable, "-P", "-c", _PROGRAM, path, str(descriptor), pool]
    silent = subprocess.DEVNULL
    process = subprocess.Popen(command, stdin=silent, stdout=silent, pass_fds=[descriptor], env=os.environ | ONE_THREAD)

    def kill() -> None:
        process.kill()
        process.wait()

    return kill
