import math
import os
import random
import re
from pathlib import Path

import pytest

from jobs.sources.words import cea608
from tests.support import media
from tests.support import words as w
from tests.support.clips import clip
from tests.support.oracle import ffmpeg


def decoded(*pieces, field=0):
    """With times in frames."""
    timed = [(frame / 30, bytes([0xFC | field]) + pair) for frame, pair in enumerate(w.pairs(*pieces))]
    return {
        channel: [(round(30 * start), end if end == math.inf else round(30 * end), text) for start, end, text in cues]
        for channel, cues in cea608.decode(timed).items()
    }


def texts(*pieces):
    return [text for _, _, text in decoded(*pieces)["CC1"]]


def test_a_pop_on_caption_shows_from_its_swap_to_its_erasure():
    first = w.RESUME_LOADING, w.ROW_15, "below", w.ROW_14, "above", w.END_OF_CAPTION, 10, w.ERASE
    assert decoded(*first, *w.pop_on("next")) == {"CC1": [(12, 24, "above\nbelow"), (34, math.inf, "next")]}


def test_each_line_that_rolls_up_is_one_cue():
    lines = [(w.ROLL_UP, w.RETURN, w.ROW_15, text) for text in ("one two", "three", "three")]
    assert decoded(*sum(lines, ()), 5, w.ERASE)["CC1"] == [(6, 16, "one two"), (16, 25, "three"), (25, 33, "three")]


def test_a_recording_may_begin_in_any_mode():
    assert texts("half a line", w.RETURN, "more") == ["half a line", "more"]
    assert decoded("half", w.ERASE, w.END_OF_CAPTION)["CC1"] == [(4, math.inf, "half")]


def test_painted_text_is_a_new_cue_where_it_replaces_the_old():
    assert texts(w.RESUME_DIRECT, w.ROW_14, "one", w.ROW_15, "two", w.ROW_14, "three") == ["one\ntwo", "three"]


def test_backspaces_styles_and_tabs():
    assert texts(w.ROLL_UP, "ab", w.BACKSPACE, "c", b"\x11\x2e", "d", b"\x17\x22", "e") == ["ac d e"]


def test_channels_are_kept_apart_and_other_services_left_out():
    second = b"\x1c\x25", "deux"
    found = decoded(w.ROLL_UP, "on", *second, w.TEXT, "a text service", w.ROLL_UP, "e")
    assert {channel: cues[0][2] for channel, cues in found.items()} == {"CC1": "one", "CC2": "deux"}
    data = b"\x01\x03", "A programme's name", b"\x0f\x00"
    assert decoded(b"\x15\x25", "tr", *data, b"\x15\x25", "es", field=1) == {"CC3": [(2, math.inf, "tres")]}


def test_any_bytes_give_clean_cues():
    chance = random.Random(1)
    codes = [*range(0x10, 0x30), 0x14, 0x14, 0x14, 0x2C, 0x2F, 0x41, 0x70, 0]
    timed = [(at / 30, b"\xfc" + w.parity(chance.choices(codes, k=2))) for at in range(20_000)]
    cues = [cue for channel in cea608.decode(timed).values() for cue in channel]
    assert len(cues) > 100
    assert all(cue.start < cue.end and all(map(str.isprintable, cue.text.split("\n"))) for cue in cues)


def ffmpegs(path):
    srt = ffmpeg("-f", "lavfi", "-i", f"movie={path}[out0+subcc]", "-map", "0:s", "-f", "srt", "-").decode()
    return [text.strip() for text in re.findall(r"(?s)\\an7}(.*?)</font>", srt.replace("\r", "").replace(r"\h", ""))]


def test_characters_are_ffmpegs(tmp_path):
    sets = [[bytes([first, second]) for second in range(0x20, 0x40)] for first in (0x11, 0x12, 0x13)]
    pieces = ["*\\^_`{|}~", *(code for code in sets[0][16:] if code != b"\x11\x39")]
    sent = [w.RESUME_LOADING, w.ROW_14, *pieces, w.END_OF_CAPTION, 10]
    for codes in sets[1:]:
        sent += [w.RESUME_LOADING, w.ERASE_LOADED, w.ROW_14]
        sent += [piece for code in codes[:16] for piece in ("?", code)] + [w.ROW_15]
        sent += [piece for code in codes[16:] for piece in ("?", code)] + [w.END_OF_CAPTION, 10]
    path = w.with_captions(tmp_path / "a.m2v", w.pairs(*sent, w.ERASE), seconds=11)
    ours, theirs = "".join(cue.text for cue in media.plan(path).transcripts[0].cues), "".join(ffmpegs(path))
    theirs = theirs.replace("\\{", "{").replace("\\}", "}")
    assert len(ours) == len(theirs) > 85
    differing = {one for one, other in zip(ours, theirs, strict=True) if one != other}
    assert not any(map(str.isalpha, differing)) and len(differing) <= 5  # quotes, the dash, the bullet and the bar


@pytest.mark.parametrize("coding", [None, "-c copy a.ts", "-c copy a.vob", "-c:v libx264 -preset veryfast -bf 3 a.mp4"])
def test_cues_follow_the_display_order_whatever_the_shards(tmp_path, coding):
    path = w.with_captions(tmp_path / "a.m2v", w.pairs(*w.pop_on("Good evening"), *w.pop_on("and welcome"), w.ERASE))
    if coding:
        *options, name = coding.split()
        ffmpeg("-fflags", "+genpts", "-i", path, *options, path := tmp_path / name)
    for seconds in (0.3, 10):
        [track] = media.plan(path, shard_seconds=seconds).transcripts
        assert (track.track, track.language) == ("CC1", "und")
        assert track.cues == ((0.4, 1.533, "Good evening"), (1.533, 2.267, "and welcome"))


def test_captions_in_an_unknown_order_are_named_not_garbled(tmp_path):
    path = w.with_captions(tmp_path / "a.m2v", w.pairs(*w.pop_on("Good evening")), seconds=1)
    ffmpeg("-i", path, "-c:v", "libx264", "-preset", "veryfast", "-x264-params", "b-adapt=0", tmp_path / "a.h264")
    plan = media.plan(tmp_path / "a.h264")
    assert not plan.transcripts and [each.code for each in plan.findings] == ["captions-not-indexed"]


@pytest.mark.skipif("FARM_CORPUS" not in os.environ, reason="needs FARM_CORPUS")
@pytest.mark.parametrize("name", ["h264_cea608.ts", "captions_scte20_480i.ts"])
def test_real_roll_up_has_ffmpegs_lines_once_each(name):
    path = Path(os.environ["FARM_CORPUS"], "wild", name)
    lines = [line.strip().replace("\u2019", "'") for text in ffmpegs(path) for line in text.split("\n")]
    ours = [cue.text for cue in media.plan(path).transcripts[0].cues]
    assert len(ours) == 4 and ours[:-1] == list(dict.fromkeys(lines))  # FFmpeg drops the last


def test_a_quicktime_caption_track_is_read_and_carried_as_text(tmp_path):
    words = " ".join(pair.hex() for pair in w.pairs(*w.pop_on("Good evening", 0)))
    lines = ["Scenarist_SCC V1.0", f"00:00:00:00\t{words}", "00:00:01:15\t942c 942c", "00:00:01:25\t8080", ""]
    (tmp_path / "a.scc").write_text("\n\n".join(lines))
    plain = clip(tmp_path / "plain.mov", "-c:v", "mpeg4", size="64x48")
    ffmpeg("-i", plain, "-i", tmp_path / "a.scc", "-map", 0, "-map", 1, "-c", "copy", tmp_path / "a.mov")
    run = media.run(tmp_path / "a.mov", engine="auto")
    [track], [carried] = run.plan.transcripts, media.plan(run.output).transcripts
    assert track.track == "stream 1 CC1" and carried.cues == track.cues
    assert track.cues == ((pytest.approx(0.4, abs=0.05), pytest.approx(1.5, abs=0.05), "Good evening"),)


def test_a_dvds_pairs_are_spread_over_their_gop():
    gop = b"".join(b"\xfc" + pair + b"\xfd\x80\x80" for pair in w.pairs(*w.pop_on("Hi", 4), w.ERASE))
    assert cea608.decode([(10, gop)]) == {
        "CC1": [(pytest.approx(10.23, abs=0.01), pytest.approx(10.43, abs=0.01), "Hi")]
    }


def test_a_dv_tapes_captions_are_read_and_carried(tmp_path):
    coding = "-pix_fmt yuv411p -c:v dvvideo"
    path = clip(tmp_path / "a.dv", *coding.split(), seconds=0.6, size="720x480", rate="30000/1001")
    data = bytearray(path.read_bytes())
    for frame, pair in enumerate(w.pairs(*w.pop_on("Hi", 4), w.ERASE)):
        at = 120_000 * frame + 5 * 80 + 3 + 5 * 14  # the last VAUX pack of the first sequence
        data[at : at + 5] = b"\x65" + pair + b"\xff\xff"
    path.write_bytes(data)
    run = media.run(path, engine="auto", scale="1/4")
    assert run.plan.transcripts[0].cues == media.plan(run.output).transcripts[0].cues == ((0.234, 0.434, "Hi"),)
