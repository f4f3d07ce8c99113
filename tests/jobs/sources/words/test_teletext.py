import math
import os
import random
import re
import shutil
import subprocess
from pathlib import Path

import av
import pytest

from jobs.planning.plan import plan_source
from jobs.sources import placed
from jobs.sources.words import teletext
from jobs.sources.words.teletext_tap import Tap
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support import media
from tests.support import words as w
from tests.support.oracle import ffmpeg
from tests.support.transport_streams import packets

DEBIANS = shutil.which("ffmpeg")
CASE = Path(os.environ.get("FARM_CORPUS", "absent"), "../cases/teletext.ts")
SENT = {
    10: [*w.page(0x100, b"News", subtitle=False), *w.page(0x888, b"Good evening", b"<i>and</i> welcome")],
    20: w.page(0x888, b"Good evening", b"<i>and</i> welcome"),
    30: w.page(0x777, b"Sch|nen Abend", option=1),
    50: [*w.page(0x888), *w.page(0x801, b"Weather", subtitle=False)],
    75: w.page(0x888, b"Bye"),
}
MARKS = (1, 2, 15, 3, 6, 4, 7, 7, 13, 11, 14, 10)  # diacritics, by their numbers
LISTED = (("eng", 5, 0x888), ("deu", 2, 0x777))


def indexed(path):
    """Only a plan for the index alone takes teletext from our own reader."""
    return plan_source(Source.from_path(path), JobSpec(), index_only=True).transcripts


def screens(units, language="und"):
    decoder = teletext.Decoder({}, language)
    for each in units:
        decoder.take(b"\x10" + each, 0.0, 0)
    decoder.finish()
    return [text for _, text in decoder.screens.get(0x888, [])]


@pytest.mark.parametrize("reader", ["ours", "FFmpeg's"])
@pytest.mark.parametrize("shift", [0, -500_000, 1 << 30])
def test_subtitle_pages_are_found_and_timed_by_the_programs_clock(tmp_path, monkeypatch, reader, shift):
    path = w.with_teletext(tmp_path / "a.ts", SENT, LISTED, shift=shift)
    taps = []
    monkeypatch.setattr(Tap, "__call__", lambda *given, call=Tap.__call__: taps.append(call(*given)))
    if reader != "ours":
        monkeypatch.setattr(placed, "may_be_regular", lambda *_: False)
    german, english = indexed(path)
    assert media.plan(path).transcripts[1].cues == english.cues
    assert bool(taps) == (reader == "ours")
    assert (english.track, english.language, english.hearing_impaired) == ("teletext 888", "eng", True)
    assert (german.track, german.language, german.cues[0].text) == ("teletext 777", "deu", "Schönen Abend")
    assert [cue.text for cue in english.cues] == ["Good evening\n<i>and</i> welcome", "Bye"]
    times = [time for cue in english.cues for time in cue[:2]]
    assert times == pytest.approx([0.4, 2, 3, 4], abs=0.15 if shift else 0.001)


@pytest.mark.parametrize("prefix", [b"", b"\0" * 4])
def test_a_long_stream_reads_the_same_both_ways(tmp_path, monkeypatch, prefix):
    filler = w.page(0x123, *[b"A page that is no subtitle"] * 4, subtitle=False) * 50
    sent = {frame: [*filler, *w.page(0x888, b"Line %d" % frame)] for frame in range(100)}
    path = w.with_teletext(tmp_path / "a.ts", sent)
    path.write_bytes(b"".join(prefix + packet for packet in packets(path.read_bytes())))
    monkeypatch.setattr(teletext, "_BATCH", 7)
    ours = indexed(path)
    monkeypatch.setattr(placed, "may_be_regular", lambda *_: False)
    assert len(ours[0].cues) == 100 and ours == indexed(path)


@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_each_page_becomes_a_text_track(tmp_path, container):
    run = media.run(w.with_teletext(tmp_path / "a.ts", SENT, LISTED), engine="auto", container=container)
    assert not any("left out" in warning for warning in run.warnings)
    with av.open(str(run.output)) as output:
        assert [stream.language for stream in output.streams.subtitles] == ["deu", "eng"]
    srt = ffmpeg("-i", run.output, "-map", "0:s:1", "-f", "srt", "-").decode()
    assert "00:00:00,400 --> 00:00:02,000" in srt and "Good evening" in srt and "00:00:03,000 --> 00:00:04,000" in srt
    assert media.plan(run.output).transcripts[1].cues[0].text.replace("\u2060", "").endswith("<i>and</i> welcome")


def test_teletext_without_subtitles_is_left_out(tmp_path):
    plan = media.plan(w.with_teletext(tmp_path / "a.ts", {5: w.page(0x100, b"News", subtitle=False)}))
    assert not plan.transcripts and [each.code for each in plan.findings] == ["subtitles-left-out"]


def test_only_what_shows_is_text():
    rows = [b"hidden\x0b\x0b\x0d\x03one\x06two\x0a\x0ahidden", b"\x0b\x0bunder a tall row", b"\x0b\x0b\x17abc\x07three"]
    units = [w.header(0x888), *(w.unit(8, 20 + at, w.parity(row)) for at, row in enumerate(rows))]
    assert screens(units) == ["one two\nthree"]


def test_one_wrong_bit_is_mended_where_the_code_allows():
    units = w.page(0x888, b"Cafe", enhancements=[(56, 4, 0), (5, 0x12, ord("e"))])
    for at, byte in ((0, 6), (1, 4), (1, 10)):
        units[at] = units[at][:byte] + bytes([units[at][byte] ^ 4]) + units[at][byte + 1 :]
    assert screens(units) == ["Café"]


def test_the_language_stands_in_for_a_region_that_is_not_sent():
    assert screens(w.page(0x888, b"Priwet", option=4), "rus") == ["Привет"]
    assert screens(w.page(0x888, b"12 mely", option=5), "heb") == ["שלום 12"]


def test_live_subtitles_are_not_repeated():
    shown = ["The", "The cat", "The cat sat\non", "The cat sat\non the mat", "on the mat\nall", "on the mat\nall day"]
    cues = teletext.cues(enumerate([*shown, "", "all day", "all dayglo"]))
    assert cues == [
        (0, 2, "The cat sat"),
        (2, 4, "on the mat"),
        (4, 6, "all day"),
        (7, 8, "all day"),
        (8, math.inf, "all dayglo"),
    ]


def test_damaged_pages_give_clean_text():
    chance = random.Random(2)
    page = b"".join(w.page(0x888, b"Some words", b"and more", designation=0x24, enhancements=[(56, 4, 0), (3, 18, 65)]))
    damaged = (bytes(chance.randrange(256) if chance.random() < 0.02 else byte for byte in page) for _ in range(1000))
    found = screens(damaged)
    assert len(found) > 300 and all(line.isprintable() for text in found for line in text.split("\n"))


def zvbis(path):
    command = [DEBIANS, "-v", "error", "-txt_format", "text", "-txt_page", "subtitle", "-i", path, "-map", "0:s"]
    result = subprocess.run([*command, "-f", "srt", "-"], capture_output=True, text=True)
    if "txt_format" in result.stderr:
        pytest.skip("this ffmpeg has no teletext decoder")
    return [text.replace(" \n", "\n").strip() for text in re.findall(r"(?s)--> \S+\n(.*?)\n\n", result.stdout)]


@pytest.mark.skipif(not DEBIANS, reason="ffmpeg is not installed")
def test_national_characters_are_zvbis(tmp_path):
    codes = [b"x" + bytes(range(start, start + 32)) for start in (0x20, 0x40)] + [b"x" + bytes(range(0x60, 0x7F))]
    designations = [*range(7), 0x08, 0x16, 0x1D, 0x1F, 0x20, 0x22, 0x23, 0x24, 0x25, 0x37]
    pages = [w.page(0x888, *codes, option=each & 7, designation=each) for each in designations]
    marks = [
        (2 + at, 0x10 + mode, ord(letter)) for at, (mode, letter) in enumerate(zip(MARKS, "aezognIzusea", strict=True))
    ]
    pages.append(w.page(0x888, b"x" * 12, designation=0, enhancements=[(56, 4, 0), *marks]))
    for first in range(0x60, 0x7F, 12):
        letters = [(2 + at, 0x0F, code) for at, code in enumerate(range(first, min(first + 12, 0x7F)))]
        pages.append(w.page(0x888, b"x" * 13, designation=0, enhancements=[(56, 4, 0), *letters]))
    path = w.with_teletext(tmp_path / "a.ts", {4 * at: units for at, units in enumerate(pages, 1)})
    ours, theirs = [cue.text for cue in media.plan(path).transcripts[0].cues], zvbis(path)
    differing = {(a, b) for pair in zip(ours, theirs, strict=True) for a, b in zip(*pair, strict=True) if a != b}
    assert len(ours) == len(pages)
    assert {a for a, _ in differing} <= set("Ż₺ĐđĂăÎęЙйїΩ\u02b9")  # zvbi has look-alikes of these


@pytest.mark.skipif(not CASE.exists(), reason="needs the cases beside FARM_CORPUS")
def test_a_real_broadcast():
    [track] = media.plan(CASE).transcripts
    assert (track.language, len(track.cues), track.cues[-1].end) == ("fra", 9, 38)
    assert "dépasser" in track.cues[0].text and track.cues[0].start == pytest.approx(1.9, abs=0.05)
    assert not DEBIANS or [cue.text for cue in track.cues] == zvbis(CASE)
