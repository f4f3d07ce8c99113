"""Outputs as multipart uploads, and what is left in the bucket afterwards."""

import random
import time

import pytest

import farm
from farm._loop.serving import thread_clock
from jobs.storage.cloud import s3, s3_client, s3_upload
from jobs.storage.cloud.s3_client import on_bucket, on_object
from jobs.storage.opening import open_store

STAGED, FINAL = ".farm/work/id/finish.mp4", "media/a.mp4"


def stage(store, data, key=STAGED, final=FINAL):
    with store.staged(key, final) as path, open(path, "wb") as file:
        file.write(data)


def content(store, key=FINAL):
    with store.open(key) as file:
        return file.read()


def open_uploads(bucket):
    return [upload["Key"] for upload in on_bucket("list_multipart_uploads", bucket).get("Uploads", ())]


def test_a_job_copies_no_output_and_keeps_it_once_in_a_versioned_bucket(archive, bucket, s3_server):
    on_bucket("put_bucket_versioning", bucket, VersioningConfiguration={"Status": "Enabled"})
    summary = farm.submit(archive, bucket, workers=0, shard_seconds=2)
    assert summary.done == 2
    assert s3_server.details("(?s)^PUT [^\n]*/manifests/.*x-amz-copy-source")
    assert not s3_server.details("(?s)^PUT [^\n]*/media/.*x-amz-copy-source")
    assert on_object("head_object", f"{bucket}/{FINAL}")["ContentType"] == "video/mp4"
    assert open_uploads(bucket) == []
    listing = on_bucket("list_object_versions", bucket)
    keys = [item["Key"] for item in listing["Versions"] + listing.get("DeleteMarkers", [])]
    assert not [key for key in keys if key.startswith(".farm/work")]
    assert keys.count(FINAL) == keys.count(".farm/ledger/00000001.log") == 1
    assert farm.verify(bucket).ok


def test_an_output_appears_only_when_it_is_committed(bucket, s3_server, monkeypatch):
    monkeypatch.setattr(s3_upload, "PART_BYTES", 5 << 20)
    store, data = open_store(bucket), random.Random(1).randbytes(6 << 20)
    store.put(FINAL, b"earlier")
    stage(store, data)
    assert len(s3_server.details("partNumber")) == 2
    assert content(store) == b"earlier"
    store.move(STAGED, FINAL)
    assert content(store) == data
    assert s3.keys_under(bucket) == [FINAL]


def test_the_upload_of_an_attempt_that_was_given_up_is_aborted(bucket):
    store = open_store(bucket)
    stage(store, b"kept")
    stage(store, b"given up", ".farm/work/id/other.mp4")
    store.move(STAGED, FINAL)
    assert open_uploads(bucket) == [FINAL]
    store.remove_folder(".farm/work/id")
    assert (open_uploads(bucket), s3.keys_under(bucket), content(store)) == ([], [FINAL], b"kept")


@pytest.mark.parametrize("can_abort", [True, False])
def test_an_upload_that_fails_leaves_no_parts(bucket, s3_server, can_abort):
    store = open_store(bucket)
    s3_server.inject({"match": "^PUT" if can_abort else "^(PUT|DELETE)", "detail": "uploadId", "status": 403})
    with pytest.raises(OSError, match="AccessDenied"):
        stage(store, b"data")
    assert open_uploads(bucket) == ([] if can_abort else [FINAL])
    s3_server.inject()
    store.remove_folder(".farm/work")
    assert (open_uploads(bucket), s3.keys_under(bucket)) == ([], [])


def test_a_completion_whose_reply_was_lost_counts_but_an_earlier_output_does_not(bucket, s3_server):
    store = open_store(bucket)
    gone = {"match": "^POST", "detail": "uploadId", "status": 404, "code": "NoSuchUpload"}
    stage(store, b"first")
    s3_server.inject(gone | {"status": "lost", "times": 1}, gone)
    store.move(STAGED, FINAL)
    stage(store, b"again")
    with pytest.raises(FileNotFoundError):
        store.move(STAGED, FINAL)
    assert content(store) == b"first"


@pytest.mark.parametrize("final", [FINAL, None])
def test_a_slow_completion_or_copy_is_waited_for(bucket, s3_server, monkeypatch, final):
    store = open_store(bucket)
    stage(store, b"data", final=final)
    monkeypatch.setattr(s3_client, "_SILENCE_SECONDS", 0.5)
    s3_server.inject({"match": "^(PUT|POST) .*/media/", "status": "slow", "seconds": 0.8})
    started = time.monotonic()
    store.move(STAGED, FINAL)
    assert time.monotonic() - started >= 0.8
    assert len(s3_server.details("^(PUT|POST) .*/media/")) == 1


def test_a_worker_shows_life_while_a_part_is_slow(bucket, s3_server, monkeypatch):
    """Its pulse is its thread's CPU clock."""
    clock, pulses, request = thread_clock(), [], s3_upload.on_object

    def slow(operation, *arguments, **parameters):
        for _ in range(2 * (operation == "upload_part")):
            time.sleep(0.2)
            pulses.append(time.clock_gettime(clock))
        return request(operation, *arguments, **parameters)

    monkeypatch.setattr(s3_upload, "_WAKE_SECONDS", 0.01)
    monkeypatch.setattr(s3_upload, "on_object", slow)
    stage(open_store(bucket), b"data")
    assert pulses[0] < pulses[1]


def test_an_output_that_the_server_refuses_fails_only_its_file(recording, bucket, s3_server, tmp_path):
    (tmp_path / "a.ts").write_bytes(recording)
    s3_server.inject({"match": "^POST .*/media/", "detail": "uploadId", "status": 400, "code": "EntityTooLarge"})
    [file] = farm.submit(tmp_path / "a.ts", bucket, workers=0).files
    assert file.status == "failed" and "EntityTooLarge" in file.error and open_uploads(bucket) == []


def test_an_object_too_large_for_one_request_is_sent_and_copied_in_parts(bucket, s3_server, monkeypatch):
    monkeypatch.setattr(s3_upload, "_LARGEST_COPY", 10)
    monkeypatch.setattr(s3_upload, "PART_BYTES", 5 << 20)
    store, data = open_store(bucket), random.Random(2).randbytes((5 << 20) + 1)
    stage(store, data, final=None)
    store.move(STAGED, FINAL)
    assert len(s3_server.details("x-amz-copy-source-range")) == 2
    assert s3.keys_under(bucket) == [FINAL] and content(store) == data


@pytest.mark.parametrize("size", [1, 16 << 20, (16 << 20) + 1, 98 << 30, (160 << 30) + 1, 5 << 40])
def test_parts_keep_to_the_limits_of_s3_for_any_size(size):
    *whole, last = spans = s3_upload.part_spans(size)
    assert len(spans) <= 10_000 and sum(map(len, spans)) == last.stop == size
    assert len({len(span) for span in whole}) <= 1 and all(5 << 20 <= len(span) <= 5 << 30 for span in whole)


def test_a_failed_clean_up_is_told_once_and_fails_nothing(archive, bucket, s3_server, caplog):
    s3_server.inject({"match": "^POST", "detail": "^delete", "status": 403})
    assert farm.index(archive, bucket, workers=0).done == 2
    [warning] = caplog.messages
    assert f"cannot remove {bucket}/.farm/work/" in warning and "AccessDenied" in warning


def test_a_server_without_batched_deletes_is_cleaned_up_too(bucket, s3_server):
    s3_server.fill(bucket, ["a/1", "a/2"])
    s3_server.inject({"match": "^POST", "status": 501, "code": "NotImplemented"})
    open_store(bucket).remove_folder("a")
    assert s3.keys_under(bucket) == []
