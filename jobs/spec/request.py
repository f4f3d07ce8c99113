"""What a user asks for, put together from a job file and from flags or keyword arguments."""

import codecs
import dataclasses
import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jobs.errors import UsageError
from jobs.spec import amounts
from jobs.spec.options import AIMS, EZD, JobSpec, check_number, check_one_aim
from jobs.storage.locations import S3, printable

FORMAT_VERSION = 1
MAX_JOB_FILE_BYTES = 16 << 20
SPEC_KEYS = tuple(field.name for field in dataclasses.fields(JobSpec))
INDEX_KEYS = ("shard_seconds", "scenes", "qc", "program")
_RUN_KEYS = ("workers", "address", "detach", "unit_timeout")  # where and how it runs, which changes no result
_FILE_KEYS = ("version", "inputs", "output", *_RUN_KEYS, *SPEC_KEYS)

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

StrPath = str | os.PathLike[str]


class Request(NamedTuple):
    inputs: tuple[str, ...]
    output: str
    spec: JobSpec
    index_only: bool = False
    workers: int | None = None  # None is one for each core; 0 is this process
    address: str | None = None  # of a Ray cluster
    detach: bool = False
    unit_timeout: float | None = None

    def run_with(self, values: Mapping[str, Any]) -> "Request":
        """This request, to run where and how `values` say."""
        request = self._replace(**{key: values[key] for key in _RUN_KEYS if values.get(key) is not None})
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
    for key in options:
        _check_key(key, (*(INDEX_KEYS if index_only else SPEC_KEYS), *_RUN_KEYS), "option")
    given = {"inputs": _paths(inputs) or None, "output": output, "workers": workers, **options}
    values = read_job_file(os.fspath(job_file)) if job_file is not None else {}
    if any(given.get(key) is not None for key in ("crf", *AIMS)):  # any one of these overrides the file's
        values = {key: value for key, value in values.items() if key not in ("crf", *AIMS)}
    values |= {key: value for key, value in given.items() if value is not None}
    if not values.get("inputs"):
        raise UsageError("no input was given; name at least one file or folder")
    if not values.get("output"):
        raise UsageError("no output folder was given; name one with -o, or as `output` in the job file")
    spec = _spec({key: values[key] for key in (INDEX_KEYS if index_only else SPEC_KEYS) if key in values})
    paths = tuple(map(location, values["inputs"]))
    return Request(paths, location(values["output"]), spec, index_only).run_with(values)


def location(path: StrPath) -> str:
    """An absolute path, or an s3:// URL with no slash at its end."""
    text = os.fspath(path)
    if text.startswith(S3):
        bucket, *parts = text.removeprefix(S3).rstrip("/").split("/")
        if not re.fullmatch(r"[A-Za-z0-9][\w.-]*", bucket, re.ASCII) or {"", ".", ".."} & set(parts):
            raise UsageError(f"{text}: write an S3 location as s3://BUCKET/PREFIX")
        if printable(text) != text:
            raise UsageError(f"{printable(text)}: an S3 key must be UTF-8 text")
        return text.rstrip("/")
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]*://", text):
        raise UsageError(f"{text}: only local paths and s3:// locations are supported")
    if not text or "\0" in text:
        raise UsageError(f"{text!r} is not a path")
    return text if os.path.isabs(text) else os.path.join(os.getcwd(), text)


def read_job_file(path: str) -> dict[str, Any]:
    """The file's values under their names in JobSpec, with paths taken from the file's folder."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_JOB_FILE_BYTES + 1)
        if len(data) > MAX_JOB_FILE_BYTES:
            raise UsageError(f"a job file may hold at most {MAX_JOB_FILE_BYTES >> 20} MB")
        return _job_values(tomllib.loads(_decode(data)), os.path.dirname(path))
    except OSError as error:
        raise UsageError(f"{path}: cannot read the job file: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; it holds a no-break space, which looks like a plain one" if "\xa0" in _decode(data) else ""
        raise UsageError(f"{path}: not valid TOML: {error}{hint}") from None
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:  # TOML starts with an ASCII character, so this is UTF-16 with no mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(f"line {line} is not {encoding.upper()} text; save the file as UTF-8") from None
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff"))


def _job_values(table: dict[str, Any], folder: str) -> dict[str, Any]:
    version = table.get("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise UsageError(f"version is {version!r}; this release reads job files of version {FORMAT_VERSION}")
    values: dict[str, Any] = {}
    for written, value in table.items():
        key = "inputs" if written == "input" else written.replace("-", "_")
        if isinstance(value, dict):
            raise UsageError(f"[{written}] is a table; a job file has none, so put its keys at the top")
        _check_key(key, _FILE_KEYS, "key", written)
        if key in values:
            raise UsageError(f"{key} is given twice")
        values[key] = value
    if "inputs" in values:
        paths = values["inputs"] if isinstance(values["inputs"], list) else [values["inputs"]]
        values["inputs"] = [_beside(folder, "inputs", path) for path in paths]
    if "output" in values:
        values["output"] = _beside(folder, "output", values["output"])
    return values


def _beside(folder: str, key: str, path: object) -> str:
    if not isinstance(path, str) or not path:
        raise UsageError(f"{key} holds {path!r}; write a path in quotes")
    return path if "://" in path else os.path.join(folder, os.path.expanduser(path))


def _check_key(key: str, valid: tuple[str, ...], kind: str, written: str | None = None) -> None:
    if key not in valid:
        [nearest] = difflib.get_close_matches(key.lower(), valid, n=1, cutoff=0)
        raise UsageError(f"unknown {kind} {written or key!r}; the nearest valid one is {nearest!r}")


def _paths(inputs: StrPath | Iterable[StrPath] | None) -> list[str]:
    if inputs is None:
        return []
    return [os.fspath(path) for path in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)]


def _spec(values: dict[str, Any]) -> JobSpec:
    """Take the spellings that TOML and Python invite: scale = 0.5, preset = 8, deinterlace = false."""
    if type(values.get("scale")) in (int, float):
        values["scale"] = str(values["scale"])
    if type(values.get("preset")) is int:
        values["preset"] = str(values["preset"])
    if isinstance(values.get("deinterlace"), bool):
        values["deinterlace"] = "on" if values["deinterlace"] else "off"
    for name in ("bitrate", "size", "maxrate", "bufsize"):
        if name in values:
            values[name] = _amount(name, values[name])
    check_one_aim(values)
    if values.get("engine") == "embedded" and any(values.get(key, EZD) != EZD for key in ("codec", "container")):
        raise UsageError("the embedded engine writes .ezd files; leave out codec and container")
    return JobSpec(**values)


def _amount(name: str, value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, str):
        return value
    unit, examples = ("bytes", "700MB or 4GiB") if name == "size" else ("bits", "1500k or 4M")
    if (amount := amounts.parse(value, unit)) is None:
        raise UsageError(f"{name} is {value!r}; use a number of {unit}, such as {examples}")
    return amount
