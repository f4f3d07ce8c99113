"""python -m tests.support.faults.every_step kill|full SOURCE FOLDER

Runs a job once for each change that it makes to the file system, into FOLDER/N. From the Nth change on the disk is
full, or at the Nth the process is killed. Each run is a fork, which spares it the imports.
"""

import errno
import itertools
import os
import signal
import sys

import farm

OPTIONS = {"workers": 0, "shard_seconds": 2}


def _run(fault, step, source, out):
    changes = itertools.count()

    def hook(event, arguments):
        creates = event == "os.mkdir" or (event == "open" and arguments[2] & os.O_CREAT)
        changing = creates or (fault == "kill" and event in ("os.rename", "os.remove", "os.rmdir"))
        path = str(arguments[0]) if changing else "/"
        if (path.startswith(out) or not os.path.isabs(path)) and next(changes) >= step:
            if fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    sys.addaudithook(hook)
    try:
        return 0 if farm.submit(source, out, **OPTIONS).ok else 1
    except (OSError, farm.UsageError) as error:
        return 3 if "No space left on device" in str(error) else 1


def main(fault, source, folder):
    farm.submit(source, f"{folder}/undisturbed", **OPTIONS)
    for step in itertools.count():
        if not (child := os.fork()):
            os._exit(_run(fault, step, source, f"{folder}/{step}"))
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if not status:
            return
        assert status == {"kill": -signal.SIGKILL, "full": 3}[fault], f"step {step} ended with {status}"


if __name__ == "__main__":
    main(*sys.argv[1:])
