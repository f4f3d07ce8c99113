"""A job on excerpts, on this machine."""

import dataclasses
import glob
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

from jobs.results.outcomes import FileResult
from jobs.results.summary import Summary
from jobs.run.intake import excerpt
from jobs.run.intake.excerpt import Excerpt
from jobs.spec.options import JobSpec
from jobs.spec.request import Request
from jobs.spec.selection import Selection
from jobs.storage.locations import SAMPLE_SOURCES
from jobs.storage.source import Source

Runner = Callable[[Request], Summary]


def cut(specs: Mapping[Source, JobSpec], seconds: float, folder: str) -> tuple[dict[str, Excerpt], list[FileResult]]:
    """Each source's excerpt by its name, and the failures of those that cannot be read."""

    def one(source: Source) -> Excerpt | FileResult:
        try:
            source.open().close()
        except OSError as error:
            return FileResult(source.name, "failed", error=f"cannot be read: {error.strerror}", bytes_in=source.size)
        return excerpt.write(source, specs[source], seconds, os.path.join(folder, SAMPLE_SOURCES, source.name))

    with ThreadPoolExecutor(4) as pool:
        results = {source.name: result for source, result in zip(specs, pool.map(one, specs), strict=True)}
    excerpts = {name: each for name, each in results.items() if isinstance(each, Excerpt)}
    return excerpts, [each for each in results.values() if isinstance(each, FileResult)]


def spec_for(piece: Excerpt, spec: JobSpec) -> JobSpec:
    return dataclasses.replace(spec, program=None, audio_tracks=None) if piece.is_cut else spec


def run(specs: Mapping[str, JobSpec], folder: str, request: Request, runner: Runner) -> dict[str, FileResult]:
    """`specs` has the options for each excerpt, by name."""
    groups: dict[JobSpec, list[str]] = {}
    for name, spec in specs.items():
        groups.setdefault(spec, []).append(name)
    results: dict[str, FileResult] = {}
    for spec, names in groups.items():
        selection = Selection(tuple(f"./{glob.escape(name)}" for name in names) if len(groups) > 1 else ())
        workers = 0 if request.workers == 0 else None
        trial = Request((os.path.join(folder, SAMPLE_SOURCES),), folder, spec, request.index_only, workers)
        results |= {each.source: each for each in runner(trial._replace(selection=selection, redo=True)).files}
    return results
