"""Open SVT-AV1 without letting it change the calling process.

Where it is allowed to, as under root, it moves the thread that opens it to SCHED_FIFO 99. Its own threads and every
later child inherit that, and can starve a machine. It has no option against this, so it is denied the right.
"""

import ctypes
import os
import resource
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import av

_CAPABILITY_VERSION_3 = 0x20080522
_CAP_SYS_NICE = 23
_OPENING = threading.Lock()  # the environment and the limits belong to the whole process


def open_encoder(encoder: av.CodecContext) -> None:
    with _OPENING, ExitStack() as stack:
        stack.enter_context(_quiet())
        if sys.platform == "linux":  # a thread may go real-time by either of these
            stack.enter_context(_without_real_time_allowance())
            stack.enter_context(_without_nice_capability())
        encoder.open()


@contextmanager
def _quiet() -> Iterator[None]:
    """SVT_LOG is its only switch for messages, and is read as an encoder opens."""
    before = os.environ.get("SVT_LOG")
    os.environ["SVT_LOG"] = "0"
    try:
        yield
    finally:
        if before is None:
            del os.environ["SVT_LOG"]
        else:
            os.environ["SVT_LOG"] = before


@contextmanager
def _without_real_time_allowance() -> Iterator[None]:
    soft, hard = resource.getrlimit(resource.RLIMIT_RTPRIO)
    resource.setrlimit(resource.RLIMIT_RTPRIO, (0, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_RTPRIO, (soft, hard))


@contextmanager
def _without_nice_capability() -> Iterator[None]:
    """Capabilities belong to a thread. This one stays in the permitted set, so the thread can take it up again."""
    libc = ctypes.CDLL(None, use_errno=True)
    header = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0)  # 0 is this thread
    sets = (ctypes.c_uint32 * 6)()  # effective, permitted and inheritable: their low words, then their high words

    def call(name: str) -> None:
        if getattr(libc, name)(header, sets):
            reason = os.strerror(ctypes.get_errno())
            raise OSError(f"cannot keep the AV1 encoder from real-time priority: {name}: {reason}")

    call("capget")
    effective = sets[0]
    if not effective & (1 << _CAP_SYS_NICE):
        yield
        return
    sets[0] = effective & ~(1 << _CAP_SYS_NICE)
    call("capset")
    try:
        yield
    finally:
        sets[0] = effective
        call("capset")
