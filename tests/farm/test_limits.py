"""The limits that docs/reference/limits.md states, met through the command and under the operating system's caps."""

import json
import os
import resource
import struct
from pathlib import Path

import pytest

import farm
from jobs.planning.frame_table import MAX_GOP_FRAMES
from jobs.sources.demux import MAX_FRAME_BYTES, MAX_STREAMS
from jobs.storage.local_store import LocalStore
from tests.support import clips
from tests.support.clips import MPEG2, clip
from tests.support.results import run_farm


def submit(folder, limit, value, *options):
    def cap():
        resource.setrlimit(limit, (value, value))

    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}  # under a cap on file size, Python would store it cut short
    arguments = ("submit", folder, "-o", folder / "out", "--workers", 0, "--json", *options)
    result = run_farm(*arguments, preexec_fn=cap, env=env)
    return {file["source"]: file for file in json.loads(result.stdout)["files"]}


def test_input_past_a_limit_is_refused_under_a_memory_cap(tmp_path):
    good = clip(tmp_path / "good.m2v", *MPEG2, "-bf", 0, size="16x16", seconds=0.08).read_bytes()
    (tmp_path / "gop.m2v").write_bytes(good + good[good.rindex(b"\0\0\1\0") :] * MAX_GOP_FRAMES)
    with open(tmp_path / "frame.m2v", "wb") as file:
        file.write(good * 50)
        file.truncate(64 * MAX_FRAME_BYTES)
    huge = bytearray(good)
    huge[4:7] = b"\xff\xff\xff"
    at = huge.index(b"\0\0\1\xb5")
    huge[at + 5] |= 0x01  # horizontal_size_extension and vertical_size_extension
    huge[at + 6] |= 0xE0
    (tmp_path / "picture.m2v").write_bytes(huge * 20)
    (tmp_path / "picture.y4m").write_bytes(b"YUV4MPEG2 W16000 H16000 F25:1 C420\nFRAME\n" + bytes(1000))
    movie = clip(tmp_path / "streams.mov", seconds=0.04).read_bytes()
    moov, trak, end = (movie.rindex(name) - 4 for name in (b"moov", b"trak", b"udta"))
    for name, count in (("streams.mov", MAX_STREAMS + 1), ("more_streams.mov", 20_000)):
        boxes = movie[moov + 4 : trak] + movie[trak:end] * count
        (tmp_path / name).write_bytes(movie[:moov] + (4 + len(boxes)).to_bytes(4, "big") + boxes)
    files = submit(tmp_path, resource.RLIMIT_DATA, 600 << 20)
    assert files.pop("good.m2v")["status"] == "done"
    assert len(files) == 6
    assert [file for file in files.values() if file["status"] != "failed" or "limit" not in file["error"]] == []


def test_1100_shards_stitch_with_256_open_files(tmp_path):
    clip(tmp_path / "a.ts", *MPEG2, "-g", 1, "-bf", 0, size="32x32", seconds=44, sound=1)
    file = submit(tmp_path, resource.RLIMIT_NOFILE, 256, "--shard-seconds", 0.04)["a.ts"]
    assert (file["status"], file["shards"], file["frames_out"]) == ("done", 1100, 1100)
    assert farm.verify(tmp_path / "out").ok
    assert abs(clips.beep_times(tmp_path / "out/media/a.mp4")[0] - clips.BEEP_AT) < 0.015


def test_a_file_that_cannot_grow_names_its_size_and_the_limit(tmp_path):
    clip(tmp_path / "a.ts", seconds=2)
    file = submit(tmp_path, resource.RLIMIT_FSIZE, 30_000, "--crf", 5)["a.ts"]
    assert file["status"] == "failed" and f"{tmp_path}/out/.farm/work/" in file["error"]
    assert "cannot grow past 30,000 bytes: that is the limit of `ulimit -f`" in file["error"]


def test_a_full_disk_names_the_path(tmp_path):
    with (
        pytest.raises(OSError, match=f"No space left on device: '{tmp_path}/a'"),
        LocalStore(str(tmp_path)).staged("a"),
    ):
        Path("/dev/full").write_bytes(b"data")


def test_a_picture_too_large_to_probe_is_named_with_the_limit(tmp_path):
    data = clip(tmp_path / "a.mov", "-c:v", "png", size="80x48", seconds=0.08).read_bytes()
    huge = data.replace(struct.pack(">HH", 80, 48), struct.pack(">HH", 9000, 9001))
    (tmp_path / "a.mov").write_bytes(huge.replace(struct.pack(">II", 80, 48), struct.pack(">II", 9000, 9001)))
    [file] = farm.submit(tmp_path / "a.mov", tmp_path / "out", workers=0).files
    assert file.error == "the picture is 9000x9001; the limit is 8192 a side"
