"""Rows on stdout: as a table for people, or as JSON or CSV."""

import base64
import csv
import decimal
import itertools
import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from farm._text import one_line, size

FORMATS = ("table", "json", "csv")
_MEASURED_ROWS = 1000  # that decide a table's column widths
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")

Rows = Iterable[Sequence[Any]]


def show(names: Sequence[str], rows: Rows, format: str) -> None:
    {"table": _table, "json": _json, "csv": _csv}[format](names, rows)


def _table(names: Sequence[str], rows: Rows) -> None:
    from rich.cells import cell_len

    rows = iter(rows)
    first = list(itertools.islice(rows, _MEASURED_ROWS))
    columns = [[name, *(row[at] for row in first)] for at, name in enumerate(names)]
    widths = [max(cell_len(_cell(value)) for value in column) for column in columns]
    numeric = [any(isinstance(value, int | float | decimal.Decimal) for value in column) for column in columns]
    for row in itertools.chain([names, ["-" * width for width in widths]], first, rows):
        cells = []
        for text, width, right in zip(map(_cell, row), widths, numeric, strict=True):
            padding = " " * (width - cell_len(text))
            cells.append(padding + text if right else text + padding)
        print("  ".join(cells).rstrip())
    if not first:
        print("(no rows)")


def _cell(value: Any) -> str:
    if isinstance(value, bytes):
        return f"<{size(len(value))}>"
    if isinstance(value, float):
        return str(round(value, 4)) if abs(value) >= 0.01 else f"{value:.3}"
    return "" if value is None else one_line(_text(value))


def _json(names: Sequence[str], rows: Rows) -> None:
    keys = [f"{name}_{names[:at].count(name)}" if name in names[:at] else name for at, name in enumerate(names)]
    opening = "["
    for row in rows:
        sys.stdout.write(f"{opening}\n{json.dumps(dict(zip(keys, map(_plain, row), strict=True)))}")
        opening = ","
    print("[]" if opening == "[" else "\n]")


def _csv(names: Sequence[str], rows: Rows) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    csv.writer(sys.stdout).writerows(
        [f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA) else _text(value) for value in row]
        for row in itertools.chain([names], rows)
    )


def _text(value: Any) -> str:
    plain = _plain(value)
    return "" if plain is None else plain if isinstance(plain, str) else json.dumps(plain, ensure_ascii=False)


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, decimal.Decimal):
        return int(value) if value == int(value) else float(value)
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
