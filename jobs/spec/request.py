"""What a user asks for, put together from a job file and from flags or keyword arguments."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jobs.errors import UsageError
from jobs.spec import profiles, spellings
from jobs.spec.job_file import check_key, read_job_file
from jobs.spec.options import AIMS, EZD, JobSpec, check_number, check_one_aim
from jobs.spec.paths import StrPath, location, output_folder
from jobs.spec.selection import Selection

_MAX_PROBED_BYTES = 1 << 16  # of an input that may be a job file
SPEC_KEYS = (*(field.name for field in dataclasses.fields(JobSpec)), "profile")  # which stands for some of the others
INDEX_KEYS = ("shard_seconds", "scenes", "qc", "program")
_RUN_KEYS = ("workers", "address", "detach", "unit_timeout")  # where and how it runs, which changes no result
CHOICE_KEYS = ("include", "exclude", "redo", "dry_run", "sample")  # how much of the work it does
_FILE_KEYS = ("version", "inputs", "output", *_RUN_KEYS, *CHOICE_KEYS, *SPEC_KEYS)


class Request(NamedTuple):
    inputs: tuple[str, ...]
    output: str
    spec: JobSpec
    index_only: bool = False
    workers: int | None = None  # None is one for each core; 0 is this process
    address: str | None = None  # of a Ray cluster
    detach: bool = False
    unit_timeout: float | None = None
    selection: Selection = Selection()
    redo: bool = False
    dry_run: bool = False
    sample: float | None = None  # seconds
    resumed: bool = False  # taken from the ledger, so that each source goes on as it was asked
    doubtful_rate: str | None = None  # the option that may have been meant in kilobits

    def run_with(self, values: Mapping[str, Any]) -> "Request":
        """This request, to run where and how `values` say."""
        given = {key: values[key] for key in _RUN_KEYS if values.get(key) is not None}
        request = self._replace(**spellings.settled(given))
        if request.workers is not None:
            check_number("workers", request.workers, 0, 100_000, whole=True)
        if request.unit_timeout is not None:
            check_number("unit_timeout", request.unit_timeout, 1, 10**7)
        if not isinstance(request.detach, bool):
            raise UsageError(f"detach is {request.detach!r}; use true or false")
        if request.address is not None and not (isinstance(request.address, str) and request.address):
            raise UsageError(f"address is {request.address!r}; use HOST:PORT or auto")
        if request.workers == 0 and (request.address or request.detach or request.unit_timeout):
            raise UsageError("address, detach and unit_timeout need Ray, and 0 workers run without it; leave one out")
        return request


def make_request(
    inputs: StrPath | Iterable[StrPath] | None,
    output: StrPath | None,
    job_file: StrPath | None,
    workers: int | None,
    options: Mapping[str, Any],
    index_only: bool,
) -> Request:
    """Whatever is given here, and is not None, overrides the job file."""
    if index_only and options.get("sample") is not None:
        raise UsageError("a sample shows how files would be converted; use `farm submit`")
    for key in options:
        check_key(key, (*(INDEX_KEYS if index_only else SPEC_KEYS), *_RUN_KEYS, *CHOICE_KEYS), "option")
    given = {"inputs": _paths(inputs) or None, "output": output, "workers": workers, **options}
    values = read_job_file(os.fspath(job_file), _FILE_KEYS) if job_file is not None else {}
    if any(given.get(key) is not None for key in ("crf", *AIMS)):  # any one of these overrides the file's
        values = {key: value for key, value in values.items() if key not in ("crf", *AIMS)}
    values |= {key: value for key, value in given.items() if value is not None}
    if not values.get("inputs"):
        raise UsageError("no input was given; name at least one file or folder")
    if all(map(_is_job_file, values["inputs"])):
        raise UsageError(f"{values['inputs'][0]} is a job file, not a video; give it as --job {values['inputs'][0]}")
    if not values.get("output"):
        raise UsageError("no output folder was given; name one with -o, or as `output` in the job file")
    keys = INDEX_KEYS if index_only else SPEC_KEYS
    written = {key: values[key] for key in keys if key in values}
    spec = _spec(spellings.settled(written))
    paths = tuple(map(location, values["inputs"]))
    output = output_folder(values["output"])
    request = Request(paths, output, spec, index_only, doubtful_rate=spellings.doubtful_rate(written))
    return _choosing(request.run_with(values), values)


def _choosing(request: Request, values: Mapping[str, Any]) -> Request:
    choice = spellings.settled({key: values[key] for key in CHOICE_KEYS if key in values})
    selection = Selection.of(choice.pop("include", None), choice.pop("exclude", None))
    request = request._replace(selection=selection, **choice)
    for name in ("redo", "dry_run"):
        if not isinstance(getattr(request, name), bool):
            raise UsageError(f"{name} is {getattr(request, name)!r}; use true or false")
    if request.sample is not None:
        check_number("sample", request.sample, 0.1, 3600)
        if request.index_only:
            request = request._replace(sample=None)  # a job file's key that does not concern the index
    return request


def _is_job_file(path: str) -> bool:
    if not os.path.isfile(path) or os.path.getsize(path) > _MAX_PROBED_BYTES:
        return False
    try:
        return path.lower().endswith(".toml") or bool(read_job_file(path, _FILE_KEYS))
    except UsageError:
        return False


def _paths(inputs: StrPath | Iterable[StrPath] | None) -> list[str]:
    if inputs is None:
        return []
    return [os.fspath(path) for path in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)]


def _spec(values: dict[str, Any]) -> JobSpec:
    check_one_aim(values)
    if values.get("engine") == "embedded" and any(values.get(key, EZD) != EZD for key in ("codec", "container")):
        raise UsageError("the embedded engine writes .ezd files; leave out codec and container")
    return JobSpec(**profiles.completed(values))
