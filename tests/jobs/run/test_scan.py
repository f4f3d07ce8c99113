"""Interlace, pulldown and their absence are told from the pictures, whatever the flags say."""

import functools
import os
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather

import farm
from tests.support import clips, media, results, scans
from tests.support.oracle import ffmpeg

SIZE = 176, 144
FILM_RATE = Fraction(24000, 1001)
TEXTURE = "color=gray:size=640x400:rate=50,noise=alls=100,gblur=sigma=1.5,eq=contrast=2,loop=-1:1"
RIGHT = 29  # dB against the master; a comb, or another picture, gives less than 23


@functools.cache
def master():
    return scans.pictures(SIZE, 120, "-f", "lavfi", "-i", TEXTURE, graph="crop=176:144:3*n:2*n:exact=1")


def source(folder, pairs, order="tff", flag="progressive", coding="mpeg2", **options):
    return scans.write(folder / "in", scans.woven(master(), pairs, order), coding, flag, **options)


def submit(path, **options):
    out = path.parent / f"out{len(list(path.parent.iterdir()))}"
    quality = {} if options.keys() & {"bitrate", "size"} else {"crf": 12}
    [file] = farm.submit(str(path), str(out), workers=0, **quality | options).files
    assert file.status == "done", file.error
    return file, out / file.output


def rows(output, name):
    return results.rows(output.parents[1], name)


def stated_rates(path):
    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        return {stream.average_rate, stream.base_rate, stream.codec_context.framerate}


@pytest.mark.parametrize(
    "order, flag, coding, code",
    [
        ("tff", "tff", "mpeg2", None),
        ("tff", "progressive", "mpeg2", "interlace-unflagged"),
        ("bff", "tff", "mpeg2", "field-order-corrected"),
        ("bff", "progressive", "h264", "interlace-unflagged"),
        ("tff", "bff", "h264", "field-order-corrected"),
        ("bff", "progressive", "lossless", "interlace-unflagged"),
    ],
)
def test_video_gives_each_field_in_turn_at_field_rate(tmp_path, order, flag, coding, code):
    path = source(tmp_path, scans.fields_of("video", range(60)), order, flag, coding)
    file, output = submit(path, field_rate=True, shard_seconds=0.4)
    numbers, psnrs = scans.shown(output, master())
    assert numbers == list(range(60)) and min(psnrs[1:-1]) > RIGHT  # the first and last fields have one neighbour
    assert file.scan == order and stated_rates(output) == {Fraction(60000, 1001)}
    assert [row["code"] for row in rows(output, "findings")] == [code] * bool(code)
    assert farm.verify(str(output.parents[1])).ok


def test_field_order_overrides_what_the_pictures_show(tmp_path):
    path = source(tmp_path, scans.fields_of("video", range(24)), flag="tff")
    file, output = submit(path, field_order="bff")
    assert file.scan == "bff" and scans.shown(output, master())[0] == list(range(1, 24, 2))


def stripes(frames):
    frames = frames.copy()
    frames[:, 20:100:2], frames[:, 21:100:2] = 60, 190
    return frames


@pytest.mark.parametrize(
    "frames",
    [
        lambda: master()[:20],
        lambda: scans.noisy(master()[[0] * 20], 8),
        lambda: stripes(master()[:20]),
        lambda: scans.noisy(stripes(master()[[0] * 20]), 4),
        lambda: master()[[0, 50, 100, 1, 51, 101] * 3],
    ],
    ids=["moving", "noisy still", "stripes over motion", "noisy stripes", "cuts"],
)
@pytest.mark.parametrize("coding", ["mpeg2", "lossless"])
def test_whole_pictures_pass_untouched_though_flagged_interlaced(tmp_path, frames, coding):
    path = scans.write(tmp_path / "in", frames(), coding, "tff")
    made = [
        media.run(path, engine="hybrid", **options).output.read_bytes()
        for options in ({"field_rate": True}, {"deinterlace": "off"})
    ]
    assert made[0] == made[1]


@pytest.mark.parametrize(
    "graph, codec",
    [
        ("testsrc2=s=96x64:r=25", "mpeg2video"),
        ("testsrc2=s=96x64:r=25", "mpeg4"),
        ("testsrc2=s=128x96:r=30", "mpeg2video"),
        ("testsrc2=s=176x144:r=25,noise=alls=25:allf=t", "mpeg2video"),
    ],
)
def test_sharp_graphics_that_move_are_not_taken_for_fields(tmp_path, graph, codec):
    path = tmp_path / "in.mkv"
    ffmpeg("-f", "lavfi", "-i", graph, "-t", 3, "-threads", 1, "-c:v", codec, "-g", 12, "-bf", 2, "-q:v", 4, path)
    file, output = submit(path)
    assert file.scan == "progressive" and not rows(output, "findings")


@pytest.mark.parametrize(
    "kind, order, flag, coding, engine",
    [
        ("film", "tff", "tff", "mpeg2", "hybrid"),
        ("film", "bff", "progressive", "h264", "cascade"),
        ("advanced", "bff", "progressive", "lossless", "hybrid"),
    ],
)
def test_every_film_frame_comes_back_once_at_its_own_time(tmp_path, kind, order, flag, coding, engine):
    path = source(tmp_path, scans.fields_of(kind, range(48)), order, flag, coding)
    file, output = submit(path, engine=engine, shard_seconds=0.5, field_rate=True)
    numbers, psnrs = scans.shown(output, master())
    assert numbers == list(range(48)) and min(psnrs) > RIGHT
    assert (file.scan, file.frames_in, file.frames_out) == ("telecine", 60, 48)
    assert stated_rates(output) == {FILM_RATE} and file.out_frame_rate == float(FILM_RATE)
    quality = sorted(rows(output, "quality"), key=lambda row: row["frame"])
    assert [row["frame"] for row in quality] == list(range(48))
    assert len({row["source_frame"] for row in quality}) == 48
    assert [row["time"] for row in quality] == pytest.approx(clips.frame_times(output))
    assert farm.verify(str(output.parents[1])).ok


def test_verify_misses_source_frames_that_no_output_frame_shows(tmp_path):
    _, output = submit(source(tmp_path, scans.fields_of("film", range(24))))
    [part] = (each for each in (output.parents[1] / "manifests" / "quality").iterdir() if each.stem != "empty")
    table = feather.read_table(part, memory_map=False)
    shown = pa.array([min(frame, 20) for frame in table["source_frame"].to_pylist()])
    feather.write_feather(table.set_column(table.column_names.index("source_frame"), "source_frame", shown), part)
    [(_, problem)] = farm.verify(str(output.parents[1])).problems
    assert "source frames 21 to 29 are not accounted for" in problem


def test_a_still_scene_in_film_keeps_its_pace(tmp_path):
    path = source(tmp_path, scans.fields_of("film", [0] * 29 + list(range(1, 60))), flag="tff")
    file, output = submit(path)
    assert file.frames_out == 88 and stated_rates(output) == {FILM_RATE}


@pytest.mark.parametrize("cut_in", range(5))
def test_an_edit_costs_at_most_one_frame_at_any_phase(tmp_path, cut_in):
    parts = [scans.fields_of("film", range(20 * n, 20 * n + 20))[cut_in : 15 + n] for n in range(6)]
    pairs = [pair for part in parts for pair in part]
    path = source(tmp_path, pairs, coding="lossless")
    run = media.run(path, engine="hybrid", crf=12)
    numbers, psnrs = scans.shown(run.output, master())
    seconds = [{pair[field] for pair in pairs} for field in (0, 1)]
    assert numbers == sorted(set(numbers)) and seconds[0] & seconds[1] <= set(numbers) and min(psnrs) > 24
    assert sum(psnr < RIGHT for psnr in psnrs) <= len(parts)  # a field that an edit left alone is interpolated
    first_shown = {number: at / scans.NTSC for at, pair in reversed(list(enumerate(pairs))) for number in pair}
    assert all(
        abs(time - first_shown[n]) < 0.08 for n, time in zip(numbers, clips.frame_times(run.output), strict=True)
    )


@pytest.mark.parametrize("coding", ["mpeg2", "h264", "lossless"])
def test_a_mixed_file_is_the_same_at_any_shard_length(tmp_path, coding):
    kinds = {"film": range(20), "video": range(20, 60), "progressive": range(60, 80), "shifted": range(80, 100)}
    path = source(tmp_path, [pair for kind in kinds for pair in scans.fields_of(kind, kinds[kind])], coding=coding)
    runs = []
    for seconds in (0.01, 0.9, 10):
        run = media.run(path, engine="hybrid", crf=12, shard_seconds=seconds, field_rate=True)
        runs.append((scans.shown(run.output, master())[0], clips.frame_times(run.output)))
    assert runs[0] == runs[1] == runs[2]
    assert sorted(set(runs[0][0])) == [n for n in range(100) if n != 80] and len(runs[0][0]) <= 100  # 80 has one field
    assert submit(path)[0].scan == "mixed"


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_shifted_fields_are_put_together_again(tmp_path, order):
    file, output = submit(source(tmp_path, scans.fields_of("shifted", range(25)), order, rate=25))
    numbers, psnrs = scans.shown(output, master())
    assert numbers == list(range(1, 25)) and min(psnrs[:-1]) > RIGHT and file.scan == "telecine"


def test_soft_and_hard_pulldown_in_one_file_come_out_even(tmp_path):
    hard = source(tmp_path, scans.fields_of("film", range(24, 48)), flag="tff", coding="raw mpeg2").read_bytes()
    parts = [scans.soft_pulldown(tmp_path / "soft", master()[first : first + 24]) for first in (0, 48)]
    (path := tmp_path / "both.m2v").write_bytes(parts[0] + hard + parts[1])
    file, output = submit(path, shard_seconds=0.7)
    assert scans.shown(output, master())[0] == list(range(72))
    assert file.scan == "telecine" and stated_rates(output) == {FILM_RATE}


@pytest.mark.parametrize(
    "options, step",
    [
        ({"fps_divisor": 2}, 2),
        ({"fps_divisor": 3, "engine": "cascade"}, 3),
        ({"bitrate": "300k", "maxrate": "330k", "allocate": "equal"}, 1),
        ({"size": "100kB", "container": "mkv"}, 1),
    ],
)
def test_other_options_follow_the_film(tmp_path, options, step):
    _, output = submit(source(tmp_path, scans.fields_of("film", range(48))), shard_seconds=1, **options)
    assert scans.shown(output, master())[0] == list(range(0, 48, step))
    assert np.diff(clips.frame_times(output)) == pytest.approx(step / float(FILM_RATE), abs=0.001)
    assert farm.verify(str(output.parents[1])).ok


def test_rate_control_and_the_embedded_engine_take_a_mixed_file(tmp_path):
    path = source(tmp_path, scans.fields_of("film", range(20)) + scans.fields_of("video", range(20, 60)))
    for options in (
        {"bitrate": "300k", "maxrate": "330k", "allocate": "equal"},
        {"engine": "embedded", "size": "50kB"},
    ):
        file, output = submit(path, field_rate=True, **options)
        assert file.frames_out == 60 and farm.verify(str(output.parents[1])).ok


@pytest.mark.parametrize("kind, count", [("film", 24), ("video", 60)])
def test_every_caption_is_carried_once_and_in_order(tmp_path, kind, count):
    path = source(tmp_path, scans.fields_of(kind, range(count)), coding="raw mpeg2")
    pieces = path.read_bytes().split(b"\0\0\1\1")  # each picture's first slice
    cues = [b"\0\0\1\xb2GA94\3\x41\xff\xfc" + bytes([64 + n, 64]) + b"\xff" for n in range(len(pieces) - 1)]
    path.write_bytes(b"".join(piece + cue + b"\0\0\1\1" for piece, cue in zip(pieces, cues, strict=False)) + pieces[-1])
    output = media.run(path, engine="hybrid", field_rate=True).output

    def carried(path):
        with av.open(str(path)) as container:
            return [bytes(each.side_data.get("A53_CC") or b"") for each in container.decode(video=0)]

    assert len(carried(output)) == count and b"".join(carried(output)) == b"".join(carried(path)) != b""


def test_a_file_of_two_frames_follows_its_flags(tmp_path):
    file, _ = submit(source(tmp_path, scans.fields_of("shifted", range(0, 30, 10)), flag="tff", rate=25))
    assert (file.frames_in, file.scan) == (2, "tff")


def test_an_index_gives_the_scan_of_its_samples(tmp_path):
    path = source(tmp_path, scans.fields_of("film", range(24)))
    assert farm.index(str(path), str(tmp_path / "out"), workers=0).files[0].scan == "telecine"


@pytest.mark.parametrize(
    "name, scan, frames",
    [
        ("v210_tff.mov", "tff", 10),
        ("ffv1_v1_bff.mkv", "bff", 18),
        ("flagged_progressive.mpg", "tff", 20),
        ("unflagged_huffyuv.avi", "tff", 20),
        ("progressive_flagged_interlaced.ts", "progressive", 50),
        ("hard_telecine.vob", "telecine", 96),
        ("pattern_telecined.ts", "telecine", 240),
        ("i50.ts", "tff", 40),
    ],
)
def test_cases(tmp_path, name, scan, frames):
    path = Path(os.environ.get("FARM_CORPUS", "/nowhere")).parent / "cases" / name
    if not path.exists():
        pytest.skip("the cases are not here")
    [file] = farm.submit(str(path), str(tmp_path), workers=0, field_rate=True).files
    assert (file.scan, file.frames_out) == (scan, frames)
    assert scan != "telecine" or stated_rates(tmp_path / file.output) == {FILM_RATE}
