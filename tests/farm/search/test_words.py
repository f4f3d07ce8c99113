import csv
import io
import json

import pytest

import farm
from jobs.results import manifests
from jobs.results.outcomes import FileResult
from jobs.storage.opening import open_store
from tests.support import browser
from tests.support import words as w
from tests.support.clips import clip
from tests.support.oracle import ffmpeg
from tests.support.results import media, rows
from tests.support.stand_in import write_part

HOSTILE = "=1+1 </script><img src=x onerror=alert(1)> --> '; DROP TABLE captions; -- \x1b[2J &amp;"
SAID = {
    "b.ts": ["Un train met dix secondes\npour DÉPASSER un point.", "Die Straße, der Œuf", "Łódź, İstanbul, Øresund"],
    "a.ts": ["We're losing time", "from question", "period.", None, "Education is 100% free", "ΚΑΛΗΜΈΡΑ σας", "Ёлка"],
    "c.ts": ["period piece", "今日は東京へ", "It\u2019s a (cat)"],
}


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    """Cues of two seconds. None is a long pause."""
    out = tmp_path_factory.mktemp("said")
    manifests.create(store := open_store(str(out)))
    manifests.replace_files(store, [FileResult(source, "done") for source in SAID])
    for source, lines in SAID.items():
        starts = [2.0 * at + 60 * (None in lines[:at]) for at, text in enumerate(lines) if text]
        columns = {"start": starts, "end": [start + 2 for start in starts], "text": list(filter(None, lines))}
        write_part(out, "captions", source, len(starts), track=["CC1"] * len(starts), **columns)
    return out


@pytest.mark.parametrize(
    "words, places",
    [
        ("depasser", "b0"),
        ("De\u0301passer", "b0"),
        ("secondes pour", "b0"),
        ("STRASSE der oeuf", "b2"),
        ("lodz istanbul, oresund", "b4"),
        ("καλημερα ΣΑΣ", "a70"),
        ("елка", "a72"),
        ("東京", "c2"),
        ("it's", "c4"),
        ("period", "a4 c0"),
        ("time from question period?", "a0"),
        ("question period", "a2"),
        ("question-period", "a2"),
        ("period education", ""),
        ("елка period", ""),
        ("cat", "c4"),
        ("educ", "a68"),
        ("100%", "a68"),
        ("%", "a68"),
        ("_", ""),
        (".*", ""),
        ("(cat", "c4"),
        ("\\E[", ""),
    ],
)
def test_what_is_found(said, words, places):
    found = farm.open(said).search(words).to_pylist()
    assert [f"{row['source'][0]}{row['start']:g}" for row in found] == places.split()


def test_the_command_gives_file_time_and_context(said, command):
    printed = command("search", said, "from", "QUESTION")
    assert printed == "a.ts  0:00:02  [CC1]  We're losing time from question period.\n"
    [row] = json.loads(command("search", said, "period", "--limit", 1, "--format", "json"))
    assert (row["text"], row["context"]) == ("period.", "from question period.")
    assert command("search", said, "absent") == "No caption has these words.\n"


@pytest.mark.parametrize("words, cause", [(" ", "nothing to search"), ("a" * 201, "limit"), ("\udcff", "UTF-8")])
def test_mistakes_are_named(said, words, cause):
    with pytest.raises(farm.UsageError, match=cause):
        farm.open(said).search(words)


def test_an_archive_without_captions_says_so(library, command):
    assert "hold no captions" in command("search", library, "two words")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("words") / "in"
    folder.mkdir()
    sent = {10: w.page(0x888, b"Good evening"), 30: w.page(0x889, b"(music)"), 50: w.page(0x888, b"Good night")}
    w.with_teletext(folder / "news.ts", sent, (("eng", 2, 0x888), ("eng", 5, 0x889)))
    w.with_captions(folder / "talk.m2v", w.pairs(*w.pop_on("GOOD EVENING"), w.ERASE), seconds=2)
    (folder.parent / "a.srt").write_text(f"1\n00:00:00,500 --> 00:00:01,500\n{HOSTILE}\n")
    plain = clip(folder.parent / "plain.mkv", "-c:v", "mpeg4", size="64x48")
    ffmpeg("-i", plain, "-i", folder.parent / "a.srt", "-c", "copy", "-metadata:s:s", "language=../x", folder / "x.mkv")
    assert farm.submit(folder, folder.parent / "out", workers=0, sidecars=True, shard_seconds=1).done == 3
    return folder.parent / "out"


def test_the_index_alone_has_the_same_cues(job, tmp_path):
    farm.index(job.parent / "in", tmp_path, workers=0)
    assert rows(tmp_path, "captions", "track", "start") == rows(job, "captions", "track", "start")
    assert farm.open(tmp_path).search("good evening")["source"].to_pylist() == ["news.ts", "talk.m2v"]
    assert farm.open(job).query("captions")["cues"].to_pylist() == [2, 1, 1, 1]


def test_each_track_has_a_sidecar(job):
    written = {name: data.decode() for name, data in media(job).items() if name.endswith(".vtt")}
    assert sorted(written) == ["news.eng-2.vtt", "news.eng.vtt", "talk.und.vtt", "x.und.vtt"]
    assert written["news.eng.vtt"] == (
        "WEBVTT\n\n00:00:00.400 --> 00:00:02.000\nGood evening\n\n00:00:02.000 --> 00:00:04.000\nGood night\n"
    )
    assert written["x.und.vtt"].count("-->") == 1 and "<" not in written["x.und.vtt"]
    assert "</script>" in ffmpeg("-i", job / "media/x.und.vtt", "-f", "ass", "-").decode()


def test_a_changed_source_leaves_no_stale_sidecar(tmp_path):
    for seconds, language in enumerate(("eng", "deu"), 1):
        w.with_teletext(tmp_path / "a.ts", {5: w.page(0x888, b"Hallo")}, ((language, 2, 0x888),), seconds=seconds)
        farm.submit(tmp_path / "a.ts", tmp_path / "out", workers=0, sidecars=True)
        assert sorted(media(tmp_path / "out")) == [f"a.{language}.vtt", "a.mp4"]


def test_a_cue_stays_text_on_the_terminal_and_in_csv(job, command):
    words, text = "'; DROP TABLE captions", HOSTILE.replace(" \x1b", " ")
    assert text in command("search", job, words)
    [row] = csv.DictReader(io.StringIO(command("search", job, words, "--format", "csv")))
    assert row["text"] == f"'{text}"


@pytest.mark.skipif(not browser.CHROMIUM, reason="chromium is not installed")
def test_the_report_plays_captions_and_its_transcript_seeks(job, command, tmp_path):
    video = "document.querySelector('video')"
    command("report", job)
    with browser.launch(tmp_path) as tab:
        tab.open(job / "report/index.html")
        tab.click("#files a.name", "news.ts")
        tab.wait(f"{video}?.readyState >= 2")
        assert tab.texts(".cues span") == ["Good evening", "Good night"]
        tab.click(".cues button", "night")
        tab.wait(f"{video}.textTracks[0].activeCues[0]?.text == 'Good night'")
        assert tab.run(f"{video}.currentTime") == pytest.approx(2, abs=0.01)
        assert tab.texts(".cues .current span") == ["Good night"]
        tab.click("#transcript .filters button", "889")
        assert tab.texts(".cues span") == ["(music)"]
        assert tab.run(f"[...{video}.textTracks].slice(0, 2).map(track => track.mode)") == ["disabled", "showing"]
        tab.click("a.brand")
        tab.wait("document.querySelector('#files')")
        tab.click("#files a.name", "x.mkv")
        tab.wait("document.querySelector('.cues')")
        text = HOSTILE.replace(" \x1b", " ")
        assert (
            tab.texts(".cues span") == [text] == [tab.run(f"{video}.textTracks[0].cues[0].getCueAsHTML().textContent")]
        )
        assert not tab.errors
