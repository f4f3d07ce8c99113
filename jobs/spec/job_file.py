"""Reads a job file, however it was saved, and explains the usual slips in one."""

import codecs
import difflib
import os
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from jobs.errors import UsageError
from jobs.spec.paths import refuse_windows_path
from jobs.storage.locations import printable

FORMAT_VERSION = 1
MAX_JOB_FILE_BYTES = 16 << 20

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_BACKSLASH = "a backslash between double quotes starts an escape, so write paths with /"
_SLIPS = (  # what the line that TOML refuses may hold
    ("\xa0", "it holds a no-break space, which looks like a plain one"),
    ("[\u2018-\u201e]", 'it holds curly quotes; use straight ones, such as "'),
    (r'"[^"]*\\', _BACKSLASH),
    (r"=\s*-?[0-9]+,[0-9]+\s*(#|$)", "write a number with a point, such as 22.5, and a list of them in quotes"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in small letters"),
    (r"^[\w\s-]+=\s*[^\s\"'\[]", 'put text in quotes, such as "mkv"'),
    (r"^[\w\s-]+:", "write = between a key and its value"),
)


def read_job_file(path: str, keys: Sequence[str]) -> dict[str, Any]:
    """The file's values under their names in `keys`, with paths taken from the file's folder."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_JOB_FILE_BYTES + 1)
        if len(data) > MAX_JOB_FILE_BYTES:
            raise UsageError(f"a job file may hold at most {MAX_JOB_FILE_BYTES >> 20} MB")
        return _job_values(_parse(_decode(data)), os.path.dirname(path), keys)
    except OSError as error:
        raise UsageError(f"{path}: cannot read the job file: {error.strerror}") from None
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def check_key(key: str, valid: Sequence[str], kind: str, written: str | None = None) -> None:
    if key not in valid:
        [nearest] = difflib.get_close_matches(key.lower(), valid, n=1, cutoff=0)
        raise UsageError(f"unknown {kind} {written or key!r}; the nearest valid one is {nearest!r}")


def _decode(data: bytes) -> str:
    """Bytes of a legacy code page are kept as surrogates, since they do no harm in a comment."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:  # TOML starts with an ASCII character, so this is UTF-16 with no mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(f"line {line} is not {encoding.upper()} text; save the file as UTF-8") from None
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff")).removesuffix("\x1a")


def _parse(text: str) -> dict[str, Any]:
    lines = text.split("\n")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line ([0-9]+)", str(error))
        number = int(place[1]) if place else len(lines)
        line = lines[number - 1][:1000]
        if _UNDECODED.search(line):
            raise _legacy_text(number, line) from None
        hint = next((f"; {cure}" for pattern, cure in _SLIPS if re.search(pattern, line)), "")
        raise UsageError(f"not valid TOML: {error}{hint}") from None
    if _UNDECODED.search(text) and table != tomllib.loads(_UNDECODED.sub("?", text)):
        marked = [(number, line) for number, line in enumerate(lines, 1) if _UNDECODED.search(line)]
        raise _legacy_text(*next((each for each in marked if _UNDECODED.search(each[1].partition("#")[0])), marked[0]))
    return table


def _legacy_text(number: int, line: str) -> UsageError:
    return UsageError(
        f"line {number} is not UTF-8 text ({printable(line.strip()[:80])}). It is in a legacy code page, such as "
        "Windows' ANSI, and nothing says which; save the file as UTF-8, which Notepad offers under Save As, Encoding"
    )


def _job_values(table: dict[str, Any], folder: str, keys: Sequence[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for written, value in table.items():
        key = written.strip().lower().replace("-", "_")
        key = "inputs" if key == "input" else key
        if key in values:
            raise UsageError(f"{key} is given twice")
        values[key] = value
    version = values.get("version", FORMAT_VERSION)
    if version not in (FORMAT_VERSION, str(FORMAT_VERSION), f"{FORMAT_VERSION}.0"):
        raise UsageError(f"version is {version!r}; this release reads job files of version {FORMAT_VERSION}")
    for (key, value), written in zip(values.items(), table, strict=True):
        if isinstance(value, dict):
            raise UsageError(f"[{written}] is a table; a job file has none, so put its keys at the top")
        check_key(key, keys, "key", written)
    if "inputs" in values:
        paths = values["inputs"] if isinstance(values["inputs"], list) else [values["inputs"]]
        values["inputs"] = [_beside(folder, "inputs", path) for path in paths]
    if "output" in values:
        values["output"] = _beside(folder, "output", values["output"])
    return values


def _beside(folder: str, key: str, path: object) -> str:
    if not isinstance(path, str) or not path:
        raise UsageError(f"{key} holds {path!r}; write a path in quotes")
    if "://" in path:
        return path
    full = os.path.join(folder, os.path.expanduser(path))
    if os.path.lexists(full):
        return full
    if re.search("[\b\t\n\f\r]", path):
        raise UsageError(f"{key} holds {path!r}; {_BACKSLASH}")
    if not path.startswith("\\") and os.path.lexists(slashed := os.path.join(folder, path.replace("\\", "/"))):
        return slashed
    refuse_windows_path(path, folder)
    return full
