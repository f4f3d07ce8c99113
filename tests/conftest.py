import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.oracle import ffmpeg

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    folder = os.environ.get("FARM_CORPUS")
    if not folder:
        pytest.skip("FARM_CORPUS is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def sanitized():
    """The folder of tests/native's programs, built with ASan and UBSan."""
    folder = Path(__file__).parent.parent / "build" / "sanitized"
    assert folder.is_dir(), "run `make sanitized` first"
    return folder


@pytest.fixture(scope="session")
def cluster():
    """One embedded Ray cluster for all tests; `farm.submit` uses it instead of starting its own."""
    from farm._embedded_ray import cluster

    with cluster(2):
        yield


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """The bytes of a small transport stream: 75 frames of MPEG-2 in open GOPs at 25 fps, with sound."""
    path = tmp_path_factory.mktemp("recording") / "recording.ts"
    inputs = ("-f", "lavfi", "-i", "testsrc2=s=96x64:r=25", "-f", "lavfi", "-i", "sine=r=48000")
    ffmpeg(*inputs, "-t", 3, "-c:v", "mpeg2video", "-g", 12, "-bf", 2, "-q:v", 4, "-c:a", "mp2", "-b:a", "64k", path)
    return path.read_bytes()


@pytest.fixture
def archive(tmp_path, recording):
    """A folder with two recordings, a.ts and tapes/b.ts."""
    folder = tmp_path / "archive"
    (folder / "tapes").mkdir(parents=True)
    (folder / "a.ts").write_bytes(recording)
    (folder / "tapes" / "b.ts").write_bytes(recording)
    return folder
