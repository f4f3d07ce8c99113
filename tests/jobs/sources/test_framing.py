import random

import pytest

from tests.support import media
from tests.support.mpeg12_syntax import BOTTOM, FRAME, TOP, Writer, sequence_header
from tests.support.oracle import ffmpeg


def frames_in(path):
    lines = ffmpeg("-i", path, "-fps_mode", "passthrough", "-f", "framecrc", "-").splitlines()
    return sum(line.startswith(b"0,") for line in lines)


@pytest.mark.parametrize("engine", ["hybrid", "cascade"])
@pytest.mark.parametrize(("second_field", "frames"), [("I", 4), ("P", 6)])
def test_a_capture_that_opens_with_field_pictures_has_ffmpegs_frames(tmp_path, engine, second_field, frames):
    writer, path = Writer(random.Random(1)), tmp_path / "a.m2v"
    first = writer.picture("I", TOP) + writer.picture(second_field, BOTTOM, lone_reference=True)
    path.write_bytes(sequence_header() + first + b"".join(writer.picture(kind, FRAME) for kind in "BBPBB"))
    run = media.run(path, engine=engine)
    assert frames_in(run.output) == frames_in(path) == frames
    assert ("data is missing in frames 0-1" if second_field == "P" else "middle of a GOP") in run.warnings[0]
