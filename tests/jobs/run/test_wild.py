"""Every file of the corpus, from source to verified output."""

import av
import pytest

import farm
from jobs.planning.plan import plan_source
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support import clips, media, sync

CASCADE = {"engine": "cascade", "preset": "superfast"}  # the quickest with B pictures


@pytest.mark.parametrize("options", [{}, {"shard_seconds": 0.3} | CASCADE, {"shard_seconds": 0.3}], ids=str)
def test_every_wild_file_comes_through_whole(corpus, tmp_path, options):
    paths = sorted((corpus / "wild").iterdir())
    summary = farm.submit(paths, tmp_path, workers=0, **options)
    assert [(file.source, file.status) for file in summary.files] == [(path.name, "done") for path in paths]
    assert farm.verify(tmp_path).problems == ()
    for path, file in zip(paths, summary.files, strict=True):
        plan, output = media.plan(path), tmp_path / file.output
        video = plan.shards[0].track.number
        with av.open(str(path), metadata_errors="replace") as source:
            assert file.frames_in == len(clips.decodable(source, source.streams[video], id)), path.name
        assert file.frames_out == (13 if path.name == "dvd_lpcm.vob" else file.frames_in), path.name  # hard pulldown
        tracks = plan_source(Source.from_path(path), JobSpec(), False, media.Memory().put).sound
        assert {track.routes[0].stream for track in tracks} == set(plan.audio), path.name
        with av.open(str(output)) as container:
            assert len(container.streams.audio) == len(tracks), path.name
        theirs, ours = sync.first_picture_time(path, video), sync.first_picture_time(output, 0)
        for at, track in enumerate(tracks):
            [(number, speakers)] = track.routes
            if speakers and not speakers[0]:  # a further pair of a stream that is split
                continue
            lags = sync.lags(sync.sound(path, number, theirs), sync.sound(output, 1 + at, ours))
            found = [lag for lag in lags if lag is not None]
            assert len(found) >= 0.75 * len(lags) and all(abs(lag) < 0.04 for lag in found), (path.name, number, lags)
