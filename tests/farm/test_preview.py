"""--dry-run and --sample."""

import io
import json
import os

import pytest

import farm
from farm._cli import _dispatch
from jobs.run.intake import excerpt
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support.oracle import ffmpeg
from tests.support.results import rows

KINDS = {
    "a.ts": "-c:v mpeg2video -bf 2 -c:a mp2 -metadata:s:a language=fra",
    "b.vob": "-c:v mpeg2video -bf 2 -c:a ac3",
    "c.mp4": "-c:v libx264 -preset ultrafast -g 25 -bf 2 -c:a aac -aac_coder fast -b:a 24k",
    "d.avi": "-c:v mpeg4 -c:a pcm_s16le",
    "e.m2v": "-c:v mpeg2video -an",
}


@pytest.fixture(scope="module")
def tapes(tmp_path_factory):
    """Thirty seconds each, of which only the middle ten are bright."""
    folder = tmp_path_factory.mktemp("tapes")
    picture = "testsrc2=s=96x64:r=25,eq=brightness=-0.35:enable='not(between(t,10,20))',setdar=16/9"
    outputs = [word for name, codecs in KINDS.items() for word in ("-t", 30, *codecs.split(), folder / name)]
    ffmpeg("-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", "sine=r=32000", *outputs)
    (folder / "notes.txt").write_text("no video")
    return folder


def test_a_dry_run_writes_nothing_and_foretells_the_job(tapes, tmp_path, capsys):
    out = tmp_path / "out"
    options = {"workers": 0, "scale": "1/2", "exclude": "[cd].*"}
    summary = farm.submit(tapes, out, dry_run=True, **options)
    assert (summary.ok, summary.pending, summary.skipped, os.listdir(tmp_path)) == (True, 3, 1, [])
    planned = {row["source"]: row for row in json.loads(json.dumps(summary.as_dict()))["planned"]}
    assert (planned["a.ts"]["tracks"], planned["e.m2v"]["tracks"]) == (["fra mp2 1ch"], [])
    for file in farm.submit(tapes, out, **options).files[:3]:
        row, facts = planned[file.source], file.as_dict()
        assert all(row[name] == facts[name] for name in ("source_codec", "engine", "crop", "out_width", "out_height"))
        assert row["duration"] == pytest.approx(30, rel=0.3)
        assert row["estimated_bytes"] == pytest.approx(file.bytes_out, rel=0.5)
    with pytest.raises(farm.UsageError, match="--redo"):
        farm.submit(tapes, out, dry_run=True, workers=0)
    _dispatch(f"submit {tapes} -o {out} --workers 0 --dry-run --redo --include a.ts".split())
    assert "a.ts: redo\n  source   mpeg2video, 96x64, 25 fps" in capsys.readouterr().out
    assert farm.submit(tapes, out, dry_run=True, **options).pending == 0


def test_a_sample_is_of_the_middle_and_stays_apart(tapes, tmp_path):
    (tmp_path / "tapes").symlink_to(tapes)
    summary = farm.submit(tmp_path, tmp_path, workers=0, sample=2, deinterlace="off")
    sample = tmp_path / "sample"
    assert (summary.done, summary.skipped, summary.output) == (5, 1, str(sample)) and farm.verify(sample).ok
    for file in summary.files[:5]:
        assert file.duration == pytest.approx(2, abs=0.3) and file.aspect == pytest.approx(16 / 9, rel=0.01)
        assert file.severity in (None, "info") and len(file.source_sound_seconds) == (file.source != "tapes/e.m2v")
    darkest = min(row["mean_luma"] for row in rows(sample, "index"))
    pages = [path.read_text() for path in (sample / "report/data").glob("*.js") if path.name != "job.js"]
    assert len(pages) == 5 and all(page.partition("compared")[2].count('"/9j/') == 6 for page in pages)  # JPEGs
    sized = farm.submit(tmp_path, tmp_path, workers=0, sample=1, include="a.ts", size="900kB")
    assert sized.bytes_out == pytest.approx(900_000 / 30, rel=0.1)
    assert os.listdir(sample / "media/tapes") == ["a.mp4"]
    assert [file.source for file in farm.index(tmp_path, tmp_path, workers=0, include="a.*").files] == ["tapes/a.ts"]
    assert darkest > rows(tmp_path, "index", "frame")[0]["mean_luma"] + 30


def test_a_sample_leaves_a_users_folder_of_that_name(tapes, tmp_path):
    (tmp_path / "sample/media").mkdir(parents=True)
    with pytest.raises(farm.UsageError, match="holds other files than a sample"):
        farm.submit(tapes, tmp_path, workers=0, sample=2)


@pytest.mark.parametrize("copies", [2, 60])
def test_little_of_a_long_file_is_read(tapes, tmp_path, monkeypatch, copies):
    class Counted(io.FileIO):
        def read(self, size=-1):
            counts.append(len(data := super().read(size)))
            return data

    counts, long = [], tmp_path / "long.ts"
    long.write_bytes((tapes / "a.ts").read_bytes() * copies)
    monkeypatch.setattr(Source, "open", lambda source: Counted(source.location))
    piece = excerpt.write(Source.from_path(long), JobSpec(), 2, str(tmp_path / "piece"))
    assert piece.is_cut and piece.source_seconds == pytest.approx(30 * copies, rel=0.3) and 0 < sum(counts) < 12 << 20
