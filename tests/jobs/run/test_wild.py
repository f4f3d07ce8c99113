"""Every file of the corpus, from source to verified output."""

from pathlib import Path
from typing import NamedTuple

import av
import pytest
from zlib_ng import zlib_ng

import farm
from jobs.planning.plan import plan_source
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support import clips, media, sync

SHORT_SHARDS = {"shard_seconds": 0.3, "crf": 36}  # few bits are quick to write and to verify
CASCADE = {"engine": "cascade", "preset": "superfast"}  # the quickest with B pictures


class Wild(NamedTuple):
    """What FFmpeg finds in a file."""

    path: Path
    pictures: list  # the checksum of each one's luma, and whether it is damaged
    sounds: list  # the samples for each track of the output; None for a further pair of a stream that is split


def checksum(image):
    return zlib_ng.crc32(clips.luma(image))


def examine(path):
    plan = plan_source(Source.from_path(path), JobSpec(), False, media.Memory().put)
    video = plan.shards[0].track.number
    with av.open(str(path), metadata_errors="replace") as source:
        pictures = clips.decodable(source, source.streams[video], lambda image: (checksum(image), image.is_corrupt))
    assert {track.routes[0].stream for track in plan.sound} == set(plan.audio), path.name
    zero, sounds = sync.first_picture_time(path, video), []
    for track in plan.sound:
        [(number, speakers)] = track.routes
        sounds.append(None if speakers and not speakers[0] else sync.sound(path, number, zero))
    return Wild(path, pictures, sounds)


@pytest.fixture(scope="module")
def wild(corpus):
    return [examine(path) for path in sorted((corpus / "wild").iterdir())]


@pytest.mark.parametrize("options", [{}, SHORT_SHARDS | CASCADE, SHORT_SHARDS], ids=["default", "cascade", "hybrid"])
def test_every_wild_file_comes_through_whole(wild, tmp_path, options):
    summary = farm.submit([each.path for each in wild], tmp_path, workers=0, **options)
    assert [(file.source, file.status) for file in summary.files] == [(each.path.name, "done") for each in wild]
    assert farm.verify(tmp_path).problems == ()
    for (path, pictures, sounds), file in zip(wild, summary.files, strict=True):
        output = tmp_path / file.output
        assert file.frames_in == len(pictures), path.name
        assert file.frames_out == (13 if path.name == "dvd_lpcm.vob" else file.frames_in), path.name  # hard pulldown
        with av.open(str(output)) as container:
            assert len(container.streams.audio) == len(sounds), path.name
        zero = sync.first_picture_time(output, 0)
        for number, theirs in enumerate(sounds, 1):
            if theirs is None:
                continue
            lags = sync.lags(theirs, sync.sound(output, number, zero))
            found = [lag for lag in lags if lag is not None]
            assert len(found) >= 0.75 * len(lags) and all(abs(lag) < 0.04 for lag in found), (path.name, number, lags)


@pytest.mark.parametrize("seconds", [0.2, 10])
def test_every_wild_file_gives_ffmpegs_frames(wild, seconds):
    for path, expected, _ in wild:
        ours = media.shard_pictures(path, media.plan(path, shard_seconds=seconds), checksum)
        assert len(ours) == len(expected), path.name
        assert all(mine == theirs or damaged for mine, (theirs, damaged) in zip(ours, expected, strict=True)), path.name
