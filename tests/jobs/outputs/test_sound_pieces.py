import pytest

import farm
from farm._loop import executor
from jobs.outputs import sound_pieces
from jobs.run import sound_unit
from tests.support.clips import MPEG2, clip
from tests.support.results import media


@pytest.mark.parametrize("more", [{}, {"container": "mkv"}, {"bitrate": "100k"}])
def test_sound_from_units_gives_the_same_bytes_as_from_the_stitch(tmp_path, monkeypatch, more):
    late = ("-filter:a:1", "aselect='not(between(t,1.5,2.5))'", "-ar:a:1", 44100, "-metadata:s:a:1", "language=fre")
    source = clip(tmp_path / "a.ts", *MPEG2, *late, seconds=4, size="64x48", sound=2)
    options = {"workers": 0, "shard_seconds": 2} | more
    [stitched] = farm.submit(source, tmp_path / "stitched", **options).files
    done, execute = [], executor.execute
    monkeypatch.setattr(executor, "execute", lambda unit, *rest: done.append(unit.stage) or execute(unit, *rest))
    monkeypatch.setattr(sound_unit, "LEAST_SECONDS", 0)
    monkeypatch.setattr(sound_pieces, "_PIECE_BYTES", 500)
    [apart] = farm.submit(source, tmp_path / "apart", **options).files
    assert done.count("sound") == 2 and done.index("sound") < done.index("transcode")
    assert media(tmp_path / "apart") == media(tmp_path / "stitched")
    assert apart.warnings == stitched.warnings and "gaps" in apart.warnings[0]
