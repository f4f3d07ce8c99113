import shutil

import numpy as np
import pytest
from PIL import Image

import farm
from codec.index import patterns
from jobs.planning.sound import pieces
from jobs.results.naming import source_id
from tests.support import browser, words
from tests.support.clips import clip
from tests.support.events import joined
from tests.support.oracle import ffmpeg
from tests.support.results import media, rows
from tests.support.s3 import download, upload

PIECES = [("bars", 3), ("black", 1.2), ("moving", 2), ("freeze", 1.4), ("black", 1.4)]
SILENCES = [(0, 1.1), (2, 2.6), (3, 5.5), (7.6, 9)]
CODING = "-c:v mpeg2video -g 12 -bf 2 -q:v 5 -c:a mp2"


def events(out):
    return [(row["kind"], row["start"], row["end"]) for row in rows(out, "events", "kind", "start")]


@pytest.fixture(scope="module")
def tape(tmp_path_factory):
    """The source, the OUT of its index, and its true events."""
    path = tmp_path_factory.mktemp("tape") / "a.ts"
    truth = joined(path, PIECES, *CODING.split(), size="192x144", silences=SILENCES)
    assert farm.index(path, path.parent / "out", qc=True, workers=0).done == 1
    return path, path.parent / "out", sorted(truth)


def test_the_index_finds_every_event(tape):
    _, out, truth = tape
    assert events(out) == [(kind, pytest.approx(a, abs=0.2), pytest.approx(b, abs=0.2)) for kind, a, b in truth]


@pytest.mark.parametrize(
    "options", [{}, {"audio": "copy", "container": "mkv"}, {"engine": "embedded"}, {"audio": "none"}]
)
def test_a_transcode_finds_the_same_in_small_shards_and_pieces(tape, tmp_path, monkeypatch, options):
    path, out, _ = tape
    monkeypatch.setattr(pieces, "PIECE_FRAMES", 60)
    assert farm.submit(path, tmp_path, qc=True, workers=0, shard_seconds=1, **options).done == 1
    assert events(tmp_path) == [(k, pytest.approx(a, abs=0.01), pytest.approx(b, abs=0.01)) for k, a, b in events(out)]


@pytest.mark.parametrize("audio", ["aac", "none"])
def test_the_output_does_not_depend_on_qc(tmp_path, audio):
    path = clip(tmp_path / "a.avi", "-c:v", "mpeg4", "-c:a", "mp2", sound=1, seconds=1)
    for name, qc in (("with", True), ("without", False)):
        farm.submit(path, tmp_path / name, qc=qc, audio=audio, workers=0)
    assert media(tmp_path / "with") == media(tmp_path / "without") != {}


def test_events_words_and_sidecars_are_the_same_in_s3(tape, tmp_path, bucket):
    (tmp_path / "in").mkdir()
    shutil.copy(tape[0], tmp_path / "in")
    words.with_teletext(tmp_path / "in/b.ts", {25: words.page(0x888, b"Good evening")})
    options = {"qc": True, "sidecars": True, "workers": 0, "shard_seconds": 4}
    farm.submit(tmp_path / "in", local := tmp_path / "local", **options)
    assert farm.submit(upload(tmp_path / "in", f"{bucket}/in"), f"{bucket}/out", **options).done == 2
    copy = download(f"{bucket}/out", tmp_path / "copy")
    assert events(copy) == events(local) and len(events(copy)) >= len(tape[2])
    assert (copy / "media/b.eng.vtt").read_text() == (local / "media/b.eng.vtt").read_text()
    assert farm.open(f"{bucket}/out").search("EVENING")["text"].to_pylist() == ["Good evening"]


def test_silence_is_of_all_tracks_at_once_and_needs_a_track(tmp_path):
    (tmp_path / "in").mkdir()
    mute = clip(tmp_path / "in/mute.ts", seconds=5, size="64x48")
    sounds = "sine=d=1[a];anullsrc=d=3[b];sine=d=0.5,adelay=2500[c]"
    maps = "-map 0 -map [a] -map [b] -map [c] -c:v copy"
    ffmpeg("-i", mute, "-lavfi", sounds, *maps.split(), tmp_path / "in/a.ts")
    farm.index(tmp_path / "in", tmp_path / "out", qc=True, workers=0)
    found = [(kind, round(start, 1), round(end, 1)) for kind, start, end in events(tmp_path / "out")]
    assert [event for event in found if event[0] == "silence"] == [("silence", 1, 2.5), ("silence", 3, 5)]


def test_the_ready_questions(tape):
    ask = farm.open(tape[1]).query
    assert ask("events")["kind"].to_pylist()[:2] == ["bars", "silence"]
    seconds = {"duration": 9, "bars": 3, "black": 2.6, "freeze": 1.4, "silence": 5}
    assert ask("qc").drop_columns("source").to_pylist() == [pytest.approx(seconds, abs=0.25)]
    assert ask("trim").select(["start", "end"]).to_pylist() == [pytest.approx({"start": 4.2, "end": 7.6}, abs=0.15)]


@pytest.mark.parametrize("qc", [True, False])
def test_the_poster_avoids_bars_and_black(tape, tmp_path, command, qc):
    farm.index(tape[0], tmp_path, qc=qc, workers=0)
    command("report", tmp_path)
    path = tmp_path / f"report/data/{source_id('a.ts')}.jpg"
    poster = np.asarray(Image.open(path).convert("YCbCr"))
    assert poster[..., 0].mean() > 60 and not patterns.is_bars(poster[..., 1], poster[..., 2])
    assert path.read_bytes() in [row["thumbnail"] for row in rows(tmp_path, "index") if 4.2 <= row["time"] < 7.6]


@pytest.mark.skipif(not browser.CHROMIUM, reason="chromium is not installed")
def test_the_reports_timeline_shows_each_event_and_seeks(tape, command, tmp_path):
    command("report", tape[1])
    with browser.launch(tmp_path) as tab:
        tab.open(tape[1] / "report/index.html")
        tab.click("#files a.name", "a.ts")
        tab.wait("document.querySelector('#events')")
        assert tab.texts("#events .lane > span") == ["colour bars", "black", "frozen", "silence"]
        assert len(tab.texts("#events button")) == len(tape[2])
        tab.click("#events .freeze")
        now = tab.run("document.querySelector('.page').style.getPropertyValue('--now')")
        assert float(now[:-1]) == pytest.approx(100 * 6.2 / 9, abs=2) and not tab.errors
