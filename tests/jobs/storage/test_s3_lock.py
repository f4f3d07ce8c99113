import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import farm
from jobs.storage import process
from jobs.storage.cloud import s3, s3_lock
from jobs.storage.opening import open_store

CONDITIONAL = {"match": "^PUT", "detail": "if-(none-)?match"}
SERVERS = {
    "conditional": [],
    "ignores conditions": [CONDITIONAL | {"status": "unconditional"}],
    "refuses conditions": [CONDITIONAL | {"status": 501, "code": "NotImplemented"}],
    "matches no ETag": [{"match": "^PUT", "detail": "if-match", "status": 412, "code": "PreconditionFailed"}],
    "loses a reply": [CONDITIONAL | {"status": "lost", "times": 1}],
}


def test_a_second_job_is_refused_while_the_lease_is_held(archive, bucket):
    store = open_store(bucket)
    lock = store.lock()
    assert store.locked()
    with pytest.raises(farm.UsageError, match="another job is running"):
        farm.submit(archive, bucket, workers=0)
    lock.check()
    lock.close()
    assert not store.locked()


def test_the_lease_of_a_dead_process_of_this_machine_does_not_count(bucket):
    s3.write(f"{bucket}/.farm/leases/{process.identity()}0_0", b"")  # this process id, with another start
    assert not open_store(bucket).locked()
    open_store(bucket).lock().close()


def test_a_holder_that_was_out_of_reach_learns_that_it_has_lost(bucket, s3_server, monkeypatch):
    monkeypatch.setattr(s3_lock, "LEASE_SECONDS", 2.0)
    store = open_store(bucket)
    first = store.lock()
    [lease] = store.names(".farm/leases")
    s3_server.inject({"match": f"^PUT .*{lease}", "status": 403})
    deadline = time.monotonic() + 60
    while (second := store.lock()) is None:
        assert time.monotonic() < deadline
    second.close()
    s3_server.inject()
    with pytest.raises(OSError, match="took this output folder over"):
        first.check()
    first.close()


@pytest.mark.parametrize("server", SERVERS)
def test_the_lock_has_one_holder_at_a_time_on_any_server(bucket, s3_server, server):
    s3_server.inject(*SERVERS[server])
    store = open_store(bucket)
    for _ in range(2):
        lock = store.lock()
        assert store.lock() is None
        assert store.locked()
        lock.check()
        lock.close()
    assert any(fault for _, _, fault in s3_server.requests()) == (server != "conditional")


def test_of_contenders_that_start_together_exactly_one_wins_and_writes_a_lease(bucket, s3_server):
    s3_server.inject({"match": "^GET .*/lock$", "status": "slow", "seconds": 1, "times": 4})  # all find it free
    with ThreadPoolExecutor(4) as pool:
        [winner] = filter(None, pool.map(lambda _: open_store(bucket).lock(), range(4)))
    assert len({line for line, _, _ in s3_server.requests() if line.startswith("PUT") and "/leases/" in line}) == 1
    winner.close()


def test_a_job_of_the_first_release_and_one_of_today_keep_each_other_out(bucket):
    """That release knows only .farm/leases, where it writes and looks for MACHINE-PID-START_NONCE."""
    store, theirs = open_store(bucket), f"{bucket}/.farm/leases/elsewhere.1-20-300_0a0b0c0d"
    s3.write(theirs, b"")
    assert store.lock() is None
    assert [lease.url for lease in s3.walk(f"{bucket}/.farm/leases")] == [theirs]
    s3.remove(theirs)
    lock = store.lock()
    assert [name.rpartition("_")[0] for name in store.names(".farm/leases")] == [process.identity()]
    lock.close()


def test_the_claim_of_a_dead_process_is_taken_over(bucket):
    s3.write(f"{bucket}/.farm/lock", f"{process.identity()}0_0 0".encode())
    open_store(bucket).lock().close()
