"""`--sample`: converts a stretch from the middle of each file into OUT/sample, which is a job's folder of its own."""

import dataclasses
import os
import shutil
import time
from collections.abc import Mapping

from farm import _report
from farm._preview import trial
from jobs.errors import UsageError
from jobs.results.outcomes import FileResult
from jobs.results.summary import Summary, read_summary
from jobs.run import control
from jobs.run.intake import forecast
from jobs.run.intake.excerpt import Excerpt
from jobs.search.reader import Reader
from jobs.spec.options import JobSpec
from jobs.spec.request import Request
from jobs.storage.locations import OWN_FOLDERS, S3, SAMPLE_MARK, SAMPLE_SOURCES
from jobs.storage.opening import open_store


def sample(request: Request, seconds: float, runner: trial.Runner) -> Summary:
    started = time.monotonic()
    if request.output.startswith(S3):
        raise UsageError("a sample is made on this machine, to be looked at; name a local folder with -o")
    folder = os.path.join(request.output, "sample")
    found = forecast.chosen_files(request)
    if any(item.source.location.startswith(os.path.realpath(folder) + "/") for item in found):
        raise UsageError(f"{folder} holds inputs, but the sample would go there; choose another output folder")
    _start_afresh(folder)
    excerpts, others = trial.cut({item.source: request.spec for item in found if not item.failure}, seconds, folder)
    others += [FileResult(source.name, failure.kind, error=failure.cause) for source, failure in found if failure]
    if not excerpts:
        raise UsageError(f"there is nothing to sample: {others[0].source}: {others[0].error}")
    specs = {
        name: trial.spec_for(excerpts[name], spec) for name, spec in _sized(request.spec, excerpts, seconds).items()
    }
    trial.run(specs, folder, request, runner)
    store = open_store(folder)
    _report.write(Reader(store), open_store(store.path("report")))
    summary = read_summary(store)
    return dataclasses.replace(
        summary,
        failed=summary.failed + sum(each.status == "failed" for each in others),
        skipped=summary.skipped + sum(each.status == "skipped" for each in others),
        unchanged=0,
        seconds=round(time.monotonic() - started, 3),
        files=tuple(sorted((*summary.files, *others), key=lambda each: each.source)),
        sample=seconds,
    )


def _start_afresh(folder: str) -> None:
    """Only what an earlier sample left is ever removed."""
    mark = os.path.join(folder, SAMPLE_MARK)
    try:
        if os.path.exists(mark):
            if (store := open_store(folder)).locked():
                raise control.busy(store)
            for name in (SAMPLE_SOURCES, *OWN_FOLDERS):
                if os.path.isdir(path := os.path.join(folder, name)):
                    shutil.rmtree(path)
        elif os.path.isdir(folder) and os.listdir(folder):
            raise UsageError(f"{folder} holds other files than a sample; move them, or choose another output folder")
        os.makedirs(folder, exist_ok=True)
        with open(mark, "w") as file:
            file.write("This folder holds a sample. The next one replaces it, and no job takes it as input.\n")
    except OSError as error:
        raise UsageError(f"{folder}: cannot write to this folder: {error.strerror}") from None


def _sized(spec: JobSpec, excerpts: Mapping[str, Excerpt], seconds: float) -> dict[str, JobSpec]:
    """An excerpt gets its share of a size that is meant for the whole."""
    if not spec.size:
        return dict.fromkeys(excerpts, spec)
    whole = {name: piece.source_seconds or seconds for name, piece in excerpts.items()}
    taken = {name: whole[name] if piece.is_whole else min(seconds, whole[name]) for name, piece in excerpts.items()}
    shares = {name: taken[name] / whole[name] for name in excerpts}
    if spec.budget == "job":
        shares = dict.fromkeys(excerpts, sum(taken.values()) / sum(whole.values()))
    return {name: dataclasses.replace(spec, size=max(round(spec.size * share), 1)) for name, share in shares.items()}
