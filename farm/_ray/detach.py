"""Hand a job to a cluster's job server. What was asked goes into the ledger, so the cluster runs `farm resume`."""

import logging
import shlex
import sys
import time
from collections.abc import Callable

from farm._ray import local_cluster
from farm._ray.address import resolve, wrong_token
from farm._version import __version__
from jobs.errors import UsageError
from jobs.results.summary import Summary, read_summary
from jobs.run.committer import record_job
from jobs.spec.request import Request
from jobs.storage.opening import open_store

STARTED = "Started on Ray"  # what a run says once its nodes have passed their check


def detach(request: Request, say: Callable[[str], None]) -> Summary:
    """Returns once work has started, so that every refusal reaches the caller."""
    address = resolve(request.address or "auto")
    with local_cluster.quiet_ray():
        from ray.exceptions import AuthenticationError
        from ray.job_submission import JobStatus, JobSubmissionClient

        logging.getLogger("ray").setLevel(logging.ERROR)
        try:
            client = JobSubmissionClient(address)
        except AuthenticationError:
            raise wrong_token(address) from None
        except (OSError, RuntimeError, ValueError) as error:
            hint = "`farm cluster start` starts one, and --address names another"
            raise UsageError(f"no Ray job server answers at {address} ({error}); {hint}") from None
        record_job(request, __version__)
        try:
            job = client.submit_job(entrypoint=_command(request), metadata={"output": request.output})
            say(f"Submitted as Ray job {job}")
            while not (status := client.get_job_status(job)).is_terminal() and STARTED not in client.get_job_logs(job):
                time.sleep(0.3)
        except RuntimeError as error:
            raise ConnectionError(f"the job server at {address} failed: {error}") from None
        summary = read_summary(open_store(request.output))
        if status in (JobStatus.FAILED, JobStatus.STOPPED) and summary.state != "finished":
            lines = client.get_job_logs(job).splitlines() or [client.get_job_info(job).message or status]
            raise UsageError(f"Ray job {job} failed on the cluster's head: {lines[-1].removeprefix('farm: ')}")
        return summary


def _command(request: Request) -> str:
    """The head's own `farm`. A Ray that was started from an inactive environment has none on its PATH, so then ours."""
    words = ["resume", request.output, "--address", "auto"]
    for flag, value in (("--workers", request.workers), ("--unit-timeout", request.unit_timeout)):
        if value is not None:
            words += [flag, str(value)]
    ours = shlex.join([sys.executable, "-P", "-m", "farm"])
    return f'if command -v farm >/dev/null; then set -- farm; else set -- {ours}; fi; exec "$@" {shlex.join(words)}'
