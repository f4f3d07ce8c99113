import random
import time

import pyarrow.dataset
import pytest

import farm
from jobs.results.ledger import Ledger
from jobs.storage import process, s3, s3_store
from jobs.storage.opening import open_store
from jobs.storage.source import Source
from tests.support.results import media, rows
from tests.support.s3 import download, upload

OPTIONS = {"workers": 0, "shard_seconds": 2}


@pytest.fixture
def reference(archive, tmp_path):
    farm.submit(archive, tmp_path / "reference", **OPTIONS)
    return tmp_path / "reference"


def test_a_job_in_s3_gives_the_same_results_despite_transient_errors(archive, reference, bucket, s3_server, tmp_path):
    upload(archive, f"{bucket}/in put")
    s3_server.inject(
        {"match": "^GET .*\\.(ts|video)$", "status": "cut", "every": 5},
        {"match": "", "status": 503, "every": 11},
        {"match": "", "status": 500, "every": 13},
    )
    assert farm.submit(f"{bucket}/in put/", f"{bucket}/out", **OPTIONS).done == 2
    assert {fault for _, _, fault in s3_server.requests()} == {None, "cut", 500, 503}
    s3_server.inject()
    out = download(f"{bucket}/out", tmp_path / "out")
    assert media(out) == media(reference)
    assert rows(out, "index", "frame") == rows(reference, "index", "frame")
    assert not (out / ".farm/work").exists()
    filesystem, root = open_store(f"{bucket}/out").filesystem()
    assert pyarrow.dataset.dataset(f"{root}/manifests/files", format="arrow", filesystem=filesystem).count_rows() == 2
    assert farm.status(f"{bucket}/out").ok


@pytest.mark.parametrize("every", [1, 2, 3, 5, 7])
def test_a_failed_read_is_never_taken_for_damage(archive, reference, bucket, s3_server, tmp_path, monkeypatch, every):
    """The SDK does not try a 403 again, so the error reaches FFmpeg."""
    monkeypatch.setattr(s3, "_FIRST_READ", 1)
    upload(archive, bucket)
    s3_server.inject({"match": "^GET .*a\\.ts", "status": 403, "every": every, "times": 2})
    [result] = farm.submit(f"{bucket}/a.ts", tmp_path / "out", **OPTIONS).files
    assert any(fault for _, _, fault in s3_server.requests())
    assert (result.error, result.warnings) == (None, ())
    assert media(tmp_path / "out")["a.mp4"] == media(reference)["a.mp4"]


def test_thousands_of_keys_cost_few_requests_and_only_changes_are_done_again(archive, recording, bucket, s3_server):
    s3_server.fill(bucket, [f"notes/{number % 7}/{number}.txt" for number in range(1100)])
    s3.write(f"{bucket}/z/a.ts", recording)
    s3_server.inject()
    first = farm.index(bucket, f"{bucket}/out", **OPTIONS)
    assert (first.done, first.skipped) == (1, 1100)
    assert len(s3_server.requests()) < 200
    s3.write(f"{bucket}/z/b.ts", recording)
    second = farm.index(bucket, f"{bucket}/out", **OPTIONS)
    assert (second.done, second.unchanged, second.skipped) == (2, 1, 1100)


def test_a_key_cannot_lead_out_of_the_output_folder(recording, bucket, s3_server, tmp_path):
    for key in ("in/../../up.ts", "in/a%20b+c%2520%3F.ts"):
        s3_server.request("PUT", f"{bucket.removeprefix('s3://')}/{key}", recording)
    files = farm.submit(f"{bucket}/in", tmp_path / "out", **OPTIONS).files
    assert [(file.source, file.status) for file in files] == [("_/_/up.ts", "failed"), ("a b+c%20?.ts", "done")]


def test_a_reader_asks_only_for_ranges_near_what_is_read(bucket, s3_server):
    data = random.Random(1).randbytes(6 << 20)
    s3.write(f"{bucket}/big", data)
    s3_server.inject()
    with Source.from_path(f"{bucket}/big").open() as file:
        file.seek(5_000_000)
        assert file.read(1000) == data[5_000_000:5_001_000]
        assert [span for _, span, _ in s3_server.requests() if span] == ["bytes=5000000-5262143"]
        file.seek(0)
        assert b"".join(iter(lambda: file.read(1 << 17), b"")) == data
    assert sum(bool(span) for _, span, _ in s3_server.requests()) <= 6


def test_an_object_too_large_for_one_copy_is_moved(bucket, monkeypatch):
    monkeypatch.setattr(s3, "_LARGEST_COPY", 10)
    store = open_store(bucket)
    stored = store.put("a.gz", b"x" * 100)
    store.move("a.gz", "b.gz")
    assert store.size("a.gz") is None and store.get(stored._replace(key="b.gz")) == b"x" * 100


@pytest.mark.parametrize(
    ("source", "output", "message"),
    [
        ("{bucket}/nothing", "{bucket}/out", "nothing: cannot read this input: No such object"),
        ("{archive}", "s3://no-such-bucket/out", "no-such-bucket/out: cannot write to this output folder"),
        ("s3:///key", "{bucket}", "s3://BUCKET/PREFIX"),
    ],
)
def test_a_wrong_location_is_refused(archive, bucket, source, output, message):
    with pytest.raises(farm.UsageError, match=message):
        farm.submit(*(text.format(archive=archive, bucket=bucket) for text in (source, output)), workers=0)


def test_a_long_ledger_rolls_over_into_segments(bucket, monkeypatch):
    monkeypatch.setattr(s3_store, "_SEGMENT_BYTES", 500)
    ledger = Ledger(open_store(bucket))
    ledger.start("1", {}, False, {})
    for number in range(12):
        ledger.queue(Source(f"{number}.ts", 1, f"/{number}.ts"), f"media/{number}.mp4")
        ledger.sync()
    ledger.close()
    assert 2 <= len(open_store(bucket).names(".farm/ledger")) <= 5
    assert len(Ledger(open_store(bucket)).entries) == 12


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
    monkeypatch.setattr(s3_store, "LEASE_SECONDS", 2.0)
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
