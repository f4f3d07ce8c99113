"""The functions behind the commands."""

import sys
from collections.abc import Iterable
from typing import Any

from jobs.results.ledger import Ledger
from jobs.results.summary import Summary, read_summary
from jobs.results.verification import Verification
from jobs.run import control
from jobs.spec.paths import StrPath, location
from jobs.spec.request import Request, make_request
from jobs.storage.opening import open_store

_CANCEL_SECONDS = 60


def submit(
    inputs: StrPath | Iterable[StrPath] | None = None,
    output: StrPath | None = None,
    *,
    job: StrPath | None = None,
    workers: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Summary:
    """Transcode and index the videos under `inputs` into the folder `output`, and wait for the end.

    `options` are the flags of `farm submit`, such as `crf=20` or `fps_divisor=2`; they override the job file `job`.
    The job runs on all cores of this machine, or on the Ray cluster that the caller is connected to. `workers=N` runs
    that many Ray actors, and `workers=0` runs in this process. `detach=True` returns once the cluster has started.
    `progress` reports on stderr.

    A file that fails is reported in the summary. UsageError means that the job could not start, and OSError that it
    could not go on, as on a full disk; calling again continues it.
    """
    return _run(make_request(inputs, output, job, workers, options, index_only=False), progress)


def index(
    inputs: StrPath | Iterable[StrPath] | None = None,
    output: StrPath | None = None,
    *,
    job: StrPath | None = None,
    workers: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Summary:
    """Like `submit`, but build only the index. `options` are the flags of `farm index`."""
    return _run(make_request(inputs, output, job, workers, options, index_only=True), progress)


def resume(
    output: StrPath,
    *,
    workers: int | None = None,
    address: str | None = None,
    detach: bool | None = None,
    unit_timeout: float | None = None,
    progress: bool = False,
) -> Summary:
    """Go on with the job in the folder `output`, with the inputs and options that it was given."""
    values = {"workers": workers, "address": address, "detach": detach, "unit_timeout": unit_timeout}
    request, ledger = control.last_request(open_store(location(output)))
    return _run(request.run_with(values), progress, ledger)


def cancel(output: StrPath) -> Summary:
    """Stop the job that is running in `output`, if one is, and wait up to a minute for that. Finished shards stay."""
    control.cancel(open_store(location(output)), _CANCEL_SECONDS)
    return status(output)


def status(output: StrPath) -> Summary:
    """How the job in the folder `output` stands, whether it is running or not."""
    return read_summary(open_store(location(output)))


def verify(output: StrPath) -> Verification:
    """Decode every output in the folder `output`, and check its frames, duration and checksum against the manifests."""
    from jobs.run.verify import check_outputs

    return check_outputs(open_store(location(output)))


def _run(request: Request, progress: bool, read: Ledger | None = None) -> Summary:
    from farm._loop.driver import run_job
    from farm._loop.executor import in_process
    from farm._loop.processes import on_this_machine
    from farm._loop.progress import Lines, Progress, on_stderr

    if request.dry_run:
        from farm._preview.dry_run import dry_run

        return dry_run(request, lambda trial: _run(trial, progress=False))
    if request.sample:
        from farm._preview.sample import sample

        return sample(request, request.sample, lambda trial: _run(trial, progress))
    if request.detach:
        from farm._ray.detach import detach

        return detach(request, (Lines() if progress else Progress()).say)
    opener = in_process if request.workers == 0 else on_this_machine
    if request.workers or request.address or (request.workers is None and _caller_has_ray()):
        from farm._ray.executor import on_ray

        opener = on_ray
    return run_job(request, on_stderr() if progress else Progress(), opener, read)


def _caller_has_ray() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())
