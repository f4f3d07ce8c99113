"""Record what release 40c24c4 offers and stores: python -m tests.promises.record_release RELEASE

RELEASE is a folder with `git archive 40c24c4` unpacked in it, and that commit's built `_core.so` in its `codec/`.
The files in 40c24c4/ are evidence of that release. Never write them again to make a test pass.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
from pathlib import Path

from tests.promises.stored import ARCHIVE, FOLDER, WRITTEN_IN, write_clip

JOB_FILE = """version = 1
inputs = ["archive"]
output = "from-job-file"
crf = 30
shard-seconds = 1
fps_divisor = 2
scale = "1/2"
container = "mkv"
workers = 0
"""

# These two programs run inside the release, so the private names in them are that release's.
OPTIONS = """
import dataclasses, json
from jobs import request, spec

run = dict.fromkeys(request._RUN_KEYS)
defaults = dataclasses.asdict(spec.JobSpec())
choices = {
    "engine": spec.ENGINES, "codec": spec.CODECS, "container": spec.CONTAINERS, "deinterlace": spec.DEINTERLACE,
    "audio": spec.AUDIO, "preset": spec.PRESETS, "tune": spec.TUNES["h264"], "allocate": spec.ALLOCATIONS,
    "budget": spec.BUDGETS, "metrics": spec.METRICS, "resize": spec.DOMAINS, "intra": spec.DOMAINS,
    "merge_vectors": spec.MERGES, "compose_vectors": spec.COMPOSITIONS,
}
print(json.dumps({
    "submit": [*defaults, *run], "index": [*request.INDEX_KEYS, *run], "job_file": request._FILE_KEYS,
    "defaults": defaults, "choices": {key: list(values) for key, values in choices.items()},
}))
"""
JOBS = """
import os, signal, socket

uname = os.uname()
os.uname = lambda: os.uname_result((uname[0], "host", *uname[2:]))
socket.gethostname = lambda: "host"

import farm
from jobs.ledger import Ledger

options = {"workers": 0, "shard_seconds": 1, "scenes": True}
assert farm.submit("archive", "finished", crf=30, **options).ok
assert farm.index("archive", "index-only", **options).ok
assert farm.submit(job="job.toml").ok

# The second clip arrives after the first is done, and its run is stopped with two shards stored.
os.rename("archive/tapes", "later")
assert farm.submit("archive", "interrupted", crf=30, **options).ok
os.rename("later", "archive/tapes")
add_unit, coded = Ledger.add_unit, []

def add_unit_then_press_ctrl_c(ledger, name, key, success):
    add_unit(ledger, name, key, success)
    if name == "tapes/b.mpg" and key.startswith("transcode"):
        coded.append(key)
        if len(coded) == 2:
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
Ledger.add_unit = add_unit_then_press_ctrl_c
try:
    farm.submit("archive", "interrupted", crf=30, **options)
except KeyboardInterrupt:
    pass
status = farm.status("interrupted")
assert (status.state, status.done, status.pending) == ("interrupted", 1, 1), status
"""


def run_in(release, *arguments):
    """Without `site`, so that an editable install cannot put today's code in the release's place."""
    path = os.pathsep.join([str(release), sysconfig.get_path("platlib")])
    command = [sys.executable, "-S", *arguments]
    return subprocess.check_output(command, cwd=WRITTEN_IN, env=os.environ | {"PYTHONPATH": path})


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main(release):
    WRITTEN_IN.mkdir()
    try:
        for name, seconds in (("a.ts", 2), ("tapes/b.mpg", 5)):
            write_clip(WRITTEN_IN / "archive" / name, seconds)
        (WRITTEN_IN / "job.toml").write_text(JOB_FILE)
        FOLDER.mkdir(exist_ok=True)
        for name, program in (("surface", [Path(__file__).with_name("surface.py")]), ("options", ["-c", OPTIONS])):
            facts = json.loads(run_in(release, *program))
            (FOLDER / f"{name}.json").write_text(json.dumps(facts, indent=1) + "\n")
        run_in(release, "-c", JOBS)
        with tarfile.open(ARCHIVE, "w:xz") as archive:
            for path in sorted(WRITTEN_IN.iterdir()):
                archive.add(path, path.name, filter=without_owner)
    finally:
        shutil.rmtree(WRITTEN_IN)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
