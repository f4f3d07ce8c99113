"""A call leaves the calling program as it found it. Each case runs this file as that program."""

import faulthandler
import gc
import json
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def run_caller(*arguments):
    command = [sys.executable, "-m", "tests.farm.test_caller", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.splitlines()[-1])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"codec": "av1"},
        {"codec": "hevc"},
        {"engine": "cascade", "scale": "1/2", "metrics": "ssim"},
        {"workers": None},
    ],
    ids=["default", "av1", "hevc", "filters", "all cores"],
)
def test_a_job_in_this_process_leaves_nothing_behind(archive, tmp_path, options):
    seen = run_caller("in_process", archive / "a.ts", tmp_path / "out", json.dumps(options))
    assert seen["after"] == seen["before"]
    assert (seen["new threads"], seen["graphs"], seen["fork"]) == ([], 0, 0)


def test_no_thread_of_the_av1_encoder_runs_in_real_time():
    """Only a process that has the right, such as root's, could fail this."""
    policies = run_caller("av1_encoder")
    assert len(policies) > 1 and set(policies) == {os.sched_getscheduler(0)}


def test_the_embedded_cluster_leaves_the_process_as_it_was_and_starts_again(archive, tmp_path):
    before, *afters = run_caller("embedded", archive / "a.ts", tmp_path)
    assert afters == [before, before]


def threads():
    return {int(name) for name in os.listdir("/proc/self/task")}


def state():
    status = dict(line.split(":", 1) for line in Path("/proc/thread-self/status").read_text().splitlines())
    return {
        "priority": [os.sched_getscheduler(0), os.sched_getparam(0).sched_priority, os.nice(0)],
        "cores and rights": [status["Cpus_allowed"], status["CapEff"]],
        "limits": [resource.getrlimit(limit) for limit in (resource.RLIMIT_RTPRIO, resource.RLIMIT_NOFILE)],
        "environment": {name: hash(value) for name, value in os.environ.items()},  # a failure prints no values
        "signals": {number: repr(signal.getsignal(number)) for number in signal.valid_signals()},
        "blocked signals": status["SigBlk"],
        "hooks": [repr(sys.excepthook), faulthandler.is_enabled(), gc.isenabled()],
        "path": [os.getcwd(), *sys.path],
    }


def in_process(source, out, options):
    import av.filter
    import numpy  # noqa: F401  # it and Arrow start threads as they load, which are not the job's
    import pyarrow  # noqa: F401

    import farm

    gc.disable()  # so that no chance collection hides garbage
    before, old_threads = state(), threads()
    assert farm.submit(source, out, **{"workers": 0} | json.loads(options)).done == 1
    time.sleep(0.1)  # a joined thread stays in /proc for a moment
    seen = {
        "before": before,
        "after": state(),
        "new threads": [Path(f"/proc/self/task/{task}/comm").read_text() for task in threads() - old_threads],
        "graphs": sum(isinstance(thing, av.filter.Graph) for thing in gc.get_objects()),
    }
    if not (child := os.fork()):
        signal.alarm(10)
        gc.collect()
        os._exit(0)
    return seen | {"fork": os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])}


def av1_encoder():
    import av

    from codec.engines import svt_av1

    old_threads = threads() - {os.getpid()}
    encoder = av.CodecContext.create("libsvtav1", "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.framerate = 64, 64, "yuv420p", 25
    svt_av1.open_encoder(encoder)
    policies = [os.sched_getscheduler(task) for task in threads() - old_threads]
    encoder.encode(av.VideoFrame(64, 64, "yuv420p"))
    encoder.encode(None)
    return policies


def embedded(source, folder):
    import farm

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    states = [state()]
    for out in ("first", "second"):
        assert farm.index(source, f"{folder}/{out}", workers=1).done == 1
        states.append(state())
    return states


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
