import numpy as np
import pytest

import farm
from farm._cli import _dispatch
from tests.support.footage import NASTY, film, pan, write
from tests.support.oracle import ffmpeg


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """The output of a job on: the film; its third and fourth shots again, smaller and in another codec, between other
    footage; a phone's upright clip; a clip under a name full of syntax; a file that fails; and one that is skipped."""
    folder = tmp_path_factory.mktemp("library") / "in"
    folder.mkdir()
    write(folder / "film.ts", film(), "-c:v mpeg2video -g 12 -bf 2 -q:v 3 -aspect 16:9")
    rerun = [*pan(20, 33, 1), *film()[100:200], *pan(21, 25, 1)]
    write(folder / "rerun.avi", rerun, "-vf scale=208:160 -c:v mpeg4 -g 10 -q:v 8")
    phone = write(folder.parent / "phone.mp4", pan(22, 12, 1), "-c:v mpeg4 -q:v 3")
    ffmpeg("-display_rotation", 90, "-i", phone, "-c", "copy", folder / "phone.mp4")
    noisy = np.clip(pan(23, 30, 1) + np.random.default_rng(0).normal(0, 12, (30, 192, 256, 1)), 0, 255)
    write(folder / NASTY, noisy.astype(np.uint8), "-c:v mpeg2video -q:v 3")
    (folder / "gone.ts").symlink_to("nowhere")
    (folder / "notes.txt").write_text("no video")
    out = folder.parent / "out"
    summary = farm.submit(folder, out, workers=0, scenes=True, shard_seconds=4, metrics="ssim")
    assert (summary.done, summary.failed, summary.skipped) == (4, 1, 1)
    return out


@pytest.fixture
def command(capsys):
    """Runs `farm` in this process, and returns what it prints."""

    def run(*arguments):
        assert _dispatch(list(map(str, arguments))) == 0
        return capsys.readouterr().out

    return run
