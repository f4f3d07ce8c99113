import gc
import os
import signal
import socket
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

from farm._threads import ONE_THREAD
from tests.support import s3
from tests.support.oracle import ffmpeg

with mock.patch.dict(os.environ, ONE_THREAD):  # the commands under test must see to that themselves
    import numpy  # noqa: F401

    from tests.support.clips import two_tapes
    from tests.support.faults import RAY_ENVIRONMENT

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
# A shell starts background jobs with Ctrl-C ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ.update(RAY_ENVIRONMENT)
_S3_SOCKET = pytest.StashKey()
# These files start first, so that no worker is left alone with one at the end. Those that start Ray are kept apart.
_LONGEST = ("wild", "pools", "arm", "search", "cluster", "rate_control", "hls", "hosts", "costs", "faults", "scan")
_LONGEST += ("install", "native", "s3", "s3_lock", "s3_uploads", "s3_services", "public_surface", "stored_folders")
_TOGETHER = ("tests/farm/hls", "tests/farm/search")  # one worker takes the folder, and makes its fixtures once


def pytest_configure(config):
    """From the start, whatever S3 client a test or its Ray workers make talks to a loopback port of our own."""
    bound = config.stash[_S3_SOCKET] = socket.socket()
    bound.bind(("127.0.0.1", 0))
    config.add_cleanup(bound.close)
    os.environ.update(s3.environment(*bound.getsockname()))


def _portion(nodeid):
    """The file or folder that goes to a worker whole."""
    file = nodeid.partition("::")[0]
    return folder if (folder := os.path.dirname(file)) in _TOGETHER else file


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(_LONGEST)}
    items.sort(key=lambda item: places.get(Path(_portion(item.nodeid)).stem.removeprefix("test_"), len(places)))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    from xdist.scheduler import LoadFileScheduling

    class Portions(LoadFileScheduling):
        _split_scope = staticmethod(_portion)

    return Portions(config, log) if config.getvalue("dist") == "loadfile" else None


def pytest_runtest_setup():
    """A job in this process ends with a full collection, which need not search all that earlier tests have loaded."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def s3_server(pytestconfig):
    with s3.serve(pytestconfig.stash[_S3_SOCKET]) as server:
        yield server


@pytest.fixture
def bucket(s3_server):
    """The s3:// URL of a new, empty bucket. tests/support/s3.py has `upload` and `download` for whole folders."""
    yield s3_server.bucket()
    s3_server.inject()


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


@pytest.fixture(scope="module")
def cluster():
    """One embedded Ray cluster for a file's tests; `farm.submit` uses it instead of starting its own."""
    from farm._ray.local_cluster import cluster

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
    return two_tapes(tmp_path / "archive", recording)
