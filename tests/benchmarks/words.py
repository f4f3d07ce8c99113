"""`farm search` on a million cues, and what teletext adds to `farm index`. An argument gives another number of cues."""

import itertools
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from jobs.results import manifests
from jobs.results.outcomes import FileResult
from jobs.search import catalogue
from jobs.storage.opening import open_store
from tests.benchmarks._timing import time_children
from tests.benchmarks.search import quickest
from tests.support import words
from tests.support.clips import clip
from tests.support.oracle import ffmpeg
from tests.support.results import run_farm
from tests.support.stand_in import name_of, write_part

SYLLABLES = [consonant + vowel for consonant in "bdlmñrt" for vowel in "aéiu"]
PLANTED = ("Un train met dix secondes", "pour DÉPASSER un point donné.")
SEARCHES = (("a rare word", "depasser"), ("a phrase across cues", "secondes pour depasser"))
SEARCHES += (("a phrase that opens on a common word", "the train met"), ("a word in one cue of 25", "bababa"))


def write_captions(out, sources, count):
    """Seven made-up words a cue, the commonest of which is `the`."""
    chance, store = np.random.default_rng(0), open_store(str(out))
    vocabulary = np.array(["the", *map("".join, itertools.product(SYLLABLES, repeat=3))], object)
    weights = 1 / np.arange(1, len(vocabulary) + 1)
    weights[1] = weights.sum() / 7 / 25
    drawn = chance.choice(vocabulary, (sources * count, 7), p=weights / weights.sum())
    manifests.create(store)
    for number in range(sources):
        texts = [" ".join(line).capitalize() for line in drawn[number * count : (number + 1) * count]]
        if number == 1:
            texts[9:12] = ["Here comes the train, met by", *PLANTED]
        starts, same = 3.0 * np.arange(count), {"track": ["CC1"] * count, "language": ["und"] * count}
        write_part(out, "captions", name_of(number), count, start=starts, end=starts + 2.5, text=texts, **same)
    manifests.replace_files(store, [FileResult(name_of(number), "done") for number in range(sources)])
    catalogue.update(store)


def searching(cues):
    print(f"farm search on {cues:,} cues; the bar is about 1 s for a million")
    print(f"{'sources':>7} {'wall s':>7} {'found':>7}")
    for sources in (4, cues // 500):
        with tempfile.TemporaryDirectory() as out:
            write_captions(out, sources, cues // sources)
            for label, phrase in SEARCHES:
                wall, _, answer = quickest("search", out, phrase)
                assert name_of(1) in answer
                print(f"{sources:7,} {wall:7.2f} {len(answer.splitlines()):7,}  {label}", flush=True)


def indexing(seconds):
    """A full service of 27 packets a frame, with a subtitle every three seconds."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short = clip(
            folder / "short.ts",
            *["-c:v", "mpeg2video", "-b:v", "5M", "-g", "12", "-bf", "2"],
            seconds=4.8,
            size="720x576",
        )
        timing = f"-c copy -muxdelay 0 -output_ts_offset {words.FIRST_PICTURE / 90_000}"
        ffmpeg("-stream_loop", round(seconds / 4.8), "-i", short, *timing.split(), plain := folder / "plain.ts")
        filler = words.page(0x123, *[b"A page that is no subtitle"] * 4, subtitle=False) * 5
        sent = {frame: filler[:27] for frame in range(25 * seconds)}
        sent |= {frame: words.page(0x888, b"Line %d" % frame) for frame in range(0, 25 * seconds, 75)}
        print(f"farm index on {seconds} s of SD, least CPU seconds of 3 runs")
        for label, path in (("plain", plain), ("teletext", words.with_teletext(folder / "a.ts", sent, plain=plain))):
            runs = []
            for _ in range(3):
                shutil.rmtree(folder / "out", ignore_errors=True)
                runs.append(time_children(run_farm, "index", path, "-o", folder / "out", "--workers", 0, check=True))
            print(f"{label:>10} {min(run.cpu for run in runs):6.2f}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    searching(count)
    indexing(max(count // 1600, 10))
