import zlib

import av
import pytest

from tests.support import clips, media


@pytest.mark.parametrize("seconds", [0.2, 10])
def test_every_wild_file_gives_ffmpegs_frames(corpus, seconds):
    for path in sorted((corpus / "wild").iterdir()):
        plan = media.plan(path, shard_seconds=seconds)
        with av.open(str(path), metadata_errors="replace") as container:
            stream = container.streams[plan.shards[0].track.number]
            expected = clips.decodable(container, stream, lambda x: (zlib.crc32(clips.luma(x)), x.is_corrupt))
        ours = [zlib.crc32(luma) for luma in media.shard_pictures(path, plan)]
        assert len(ours) == len(expected), path.name
        assert all(mine == theirs or damaged for mine, (theirs, damaged) in zip(ours, expected, strict=True)), path.name
