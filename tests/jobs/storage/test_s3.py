import random
import subprocess

import pyarrow.dataset
import pytest

import farm
from jobs.results.ledger import Ledger
from jobs.storage.cloud import s3, s3_reader, s3_store
from jobs.storage.opening import open_store
from jobs.storage.source import Source
from tests.support.results import FARM, media, rows
from tests.support.s3 import download, upload
from tests.support.stand_in import write_archive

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


@pytest.mark.parametrize("every", [1, 2, 3, 4])
def test_a_failed_read_is_never_taken_for_damage(archive, reference, bucket, s3_server, tmp_path, monkeypatch, every):
    """The SDK does not try a 403 again, so the error reaches FFmpeg."""
    monkeypatch.setattr(s3_reader, "_FIRST_READ", 1)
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


def test_reading_at_two_places_by_turns_fetches_each_byte_once(bucket, s3_server):
    """As for a file whose sound is stored after all of its video."""
    data, step = random.Random(1).randbytes(6 << 20), 1 << 16
    s3.write(f"{bucket}/big", data)
    s3_server.inject()
    with Source.from_path(f"{bucket}/big").open() as file:
        for at in (start + at for at in range(0, 3 << 20, step) for start in (0, 3 << 20)):
            file.seek(at)
            assert file.read(step) == data[at : at + step]
    spans = [span[6:].split("-") for _, span, _ in s3_server.requests() if span]
    assert len(spans) <= 8 and sum(int(last) + 1 - int(first) for first, last in spans) < 1.2 * len(data)


def test_a_source_that_is_replaced_while_it_is_read_gives_no_mixture(bucket):
    s3.write(f"{bucket}/a", bytes(1 << 20))
    with pytest.raises(OSError, match="has changed"), Source.from_path(f"{bucket}/a").open() as file:
        file.read(1)
        s3.write(f"{bucket}/a", b"x" * (1 << 20))
        file.read()


def test_a_move_of_nothing_names_the_object(bucket):
    with pytest.raises(FileNotFoundError) as raised:
        open_store(bucket).move("absent", "other")
    assert raised.value.filename == f"{bucket}/absent"


def test_the_bytes_that_a_reader_needs_are_one_request(bucket, s3_server):
    data = random.Random(2).randbytes(3 << 20)
    s3.write(f"{bucket}/big", data)
    source = Source.from_path(f"{bucket}/big")
    assert source.needing(5, 9) == source
    s3_server.inject()
    with source.needing(1_000_000, 2_500_000).open() as file:
        for start, size in ((1_200_000, 100), (0, 100), (1_000_000, 700_000), (1_700_000, 800_000)):
            file.seek(start)
            assert file.read(size) == data[start : start + size]
        assert [span for _, span, _ in s3_server.requests()] == ["bytes=1000000-2499999", "bytes=0-262143"]
        file.seek(900_000)
        assert file.read() == data[900_000:]
    s3_server.inject()
    with source.needing().open() as file:
        assert b"".join(iter(lambda: file.read(1 << 16), b"")) == data
    assert len(s3_server.requests()) == 1


@pytest.mark.parametrize("data", [b"", b"some bytes"])
def test_a_small_object_is_read_in_one_request(bucket, s3_server, data):
    store = open_store(bucket)
    stored = store.put("a", data)
    s3_server.inject()
    with store.open("a") as file:
        assert file.read() == data
    assert store.get(stored) == data
    assert [line.split()[0] for line, _, _ in s3_server.requests()] == ["GET"] * (2 if data else 1)


def test_a_source_that_has_shrunk_is_an_error_and_not_an_early_end(bucket):
    s3.write(f"{bucket}/a", b"short")
    with pytest.raises(OSError, match="sent 5 of 100 bytes"), Source("a", 100, f"{bucket}/a").open() as file:
        file.read()


def test_a_query_that_stops_at_its_limit_ends_cleanly(bucket, tmp_path):
    upload(write_archive(tmp_path / "out", 24, 40) / "manifests", f"{bucket}/manifests")
    ended = subprocess.run([FARM, "query", bucket, "SELECT * FROM index LIMIT 1"], capture_output=True, timeout=120)
    assert (ended.returncode, ended.stderr) == (0, b"")


def test_a_folder_is_removed_in_batches(bucket, s3_server):
    s3_server.fill(bucket, ["a/", "ab", *(f"a/{number}" for number in range(1001))])
    s3_server.inject()
    open_store(bucket).remove_folder("a")
    assert [line.split()[0] for line, _, _ in s3_server.requests()] == ["GET", "GET", "POST", "POST"]
    assert len(s3_server.details("content-md5")) == 2
    assert s3.keys_under(bucket) == ["ab"]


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
