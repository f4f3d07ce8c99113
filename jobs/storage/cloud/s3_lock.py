"""One job at a time in an S3 folder.

The right to go ahead is won with a conditional write, where the server has those. The winner then also takes a lease,
which needs only listings. That shows that the job is alive, and it alone keeps out release 0.1.0, and rivals on a
server that refuses or ignores conditions. Ages are taken on the server's clock.
"""

import contextlib
import email.utils
import os
import threading
import time
from collections.abc import Callable
from typing import Any

from jobs.storage import process
from jobs.storage.cloud import s3
from jobs.storage.cloud.s3_client import is_unsupported, status

LEASE_SECONDS = 30.0


def is_held(state: str) -> bool:
    """`state` is the URL of the job's own folder in OUT."""
    return any(_is_live(lease, time.time_ns()) for lease in s3.walk(f"{state}/leases"))


class Repeater:
    """Calls `action` in the background. After an I/O error it simply comes round again."""

    def __init__(self, action: Callable[[], None], seconds: float) -> None:
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(action, seconds), daemon=True)
        self._thread.start()

    def _run(self, action: Callable[[], None], seconds: float) -> None:
        while not self._stopped.wait(seconds):
            with contextlib.suppress(OSError):
                action()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()


class _Claim:
    """One object that names the holder's lease, or is empty. It is replaced only if it is still as it was read, so
    of any number of contenders exactly one wins."""

    def __init__(self, state: str, name: str) -> None:
        self._url, self._leases, self._name = f"{state}/lock", f"{state}/leases", name

    def take(self) -> bool:
        seen = self._read()
        if seen and _holder(seen) not in ("", self._name) and self._is_alive(seen):
            return False
        # The nonce changes the ETag, so that a holder that comes back defeats a rival who found it lapsed.
        return self._replace(seen, f"{self._name} {os.urandom(4).hex()}")

    def release(self) -> None:
        seen = self._read()
        if seen and _holder(seen) == self._name:
            self._replace(seen, "")

    def _read(self) -> dict[str, Any] | None:
        try:
            return s3.get(self._url)
        except FileNotFoundError:
            return None

    def _is_alive(self, seen: dict[str, Any]) -> bool:
        url, now_ns = f"{self._leases}/{_holder(seen)}", _server_time_ns(seen)
        if _is_live(s3.Listed(url, 0, s3.modified_ns(seen)), now_ns):  # its lease may be yet to come
            return True
        lease = s3.stat(url)
        return lease is not None and _is_live(lease, now_ns)

    def _replace(self, seen: dict[str, Any] | None, text: str) -> bool:
        """False if a rival came first. True also where the server cannot tell, which leaves it to the leases."""
        condition = {"IfMatch": seen["ETag"]} if seen else {"IfNoneMatch": "*"}
        try:
            s3.write(self._url, text.encode(), **condition)
        except OSError as error:
            if status(error) in (404, 412):
                # Our own write may have arrived though its reply was lost; and some servers match no ETag at all.
                now = self._read()
                if now is not None and now["Body"] != (seen and seen["Body"]):
                    return bool(now["Body"] == text.encode())
            elif not is_unsupported(error):
                raise
            s3.write(self._url, text.encode())
        return True


class Lease:
    """Each contender writes an object of its own and then lists them all. S3 lists what was written, so of two
    contenders at least one sees the other, and withdraws."""

    def __init__(self, state: str) -> None:
        name = f"{process.identity()}_{os.urandom(4).hex()}"
        self._folder = f"{state}/leases"
        self._url = f"{self._folder}/{name}"
        self._object = s3.Rewritten(self._url)
        self._claim = _Claim(state, name)
        self._renewed = 0.0  # on the wall clock, which unlike the monotonic one runs on while a laptop sleeps
        self._lost = False
        self._renewing = threading.Lock()

    def acquire(self) -> bool:
        for _ in range(3):  # two that start together may both withdraw
            if self._contend():
                self._repeater = Repeater(self._renew, LEASE_SECONDS / 6)
                return True
            time.sleep(os.urandom(1)[0] / 1000)
        return False

    def check(self) -> None:
        if self._lapsing():
            self._renew()
        if self._lost:
            raise OSError(f"{self._folder}: another job took this output folder over while this one was out of reach")

    def close(self) -> None:
        self._repeater.stop()
        with contextlib.suppress(OSError):  # it runs out by itself
            self._withdraw()

    def _withdraw(self) -> None:
        try:
            self._claim.release()  # first, so that the folder is free as soon as it is seen to have no lease
        finally:
            s3.remove(self._url)

    def _lapsing(self) -> bool:
        return time.time() - self._renewed > LEASE_SECONDS / 2

    def _contend(self) -> bool:
        started = time.time()
        if not self._claim.take():
            return False
        try:
            self._object.write(b"")
            rivals = {lease.url: lease for lease in s3.walk(self._folder)}
        except OSError:
            self._claim.release()
            raise
        own = rivals.pop(self._url, None)
        if own is None or any(_is_live(lease, own.modified_ns) for lease in rivals.values()):
            self._withdraw()
            return False
        for url in rivals:  # which tells a holder that comes back that it has lost
            s3.remove(url)
        self._renewed = started
        return True

    def _renew(self) -> None:
        with self._renewing:
            if self._lost:
                return
            if self._lapsing():
                self._lost = s3.stat(self._url) is None or not self._contend()
            else:
                started = time.time()
                self._object.write(b"")
                if not self._lapsing():
                    self._renewed = started


def _is_live(lease: s3.Listed, now_ns: int) -> bool:
    holder = os.path.basename(lease.url).rpartition("_")[0]
    return now_ns - lease.modified_ns < LEASE_SECONDS * 1e9 and not process.has_ended(holder)


def _holder(claim: dict[str, Any]) -> str:
    return str(claim["Body"].decode(errors="replace").partition(" ")[0])


def _server_time_ns(reply: dict[str, Any]) -> int:
    date = email.utils.parsedate_tz(reply["ResponseMetadata"]["HTTPHeaders"].get("date", ""))
    return email.utils.mktime_tz(date) * 10**9 if date else time.time_ns()
