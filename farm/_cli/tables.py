"""Rows on stdout: as a table for people, or as JSON or CSV."""

import base64
import csv
import decimal
import itertools
import json
import math
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from farm._text import one_line, size

FORMATS = ("table", "json", "csv")
_MEASURED_ROWS = 1000  # that decide a table's column widths
_NARROWEST = 16  # that a column of text is made
_GAP = "  "
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")

Rows = Iterable[Sequence[Any]]


def show(names: Sequence[str], rows: Rows, format: str) -> None:
    {"table": _table, "json": _json, "csv": _csv}[format](names, rows)


def _table(names: Sequence[str], rows: Rows) -> None:
    """On a terminal, long text wraps within its column; if the columns still do not fit, each row becomes a block."""
    from rich.cells import cell_len

    rows = iter(rows)
    first = list(itertools.islice(rows, _MEASURED_ROWS))
    columns = [[name, *(row[at] for row in first)] for at, name in enumerate(names)]
    widths = [max(cell_len(_cell(value)) for value in column) for column in columns]
    numeric = [any(isinstance(value, int | float | decimal.Decimal) for value in column) for column in columns]
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    fitted = widths if room is None else _fitted(widths, numeric, room)
    if fitted:
        for row in itertools.chain([names, ["-" * width for width in fitted]], first, rows):
            _print_row(row, fitted, numeric, wrap=room is not None)
    elif room:
        label = min(max(map(cell_len, names)), room // 2)
        for row in itertools.chain(first, rows):
            for pair in zip(names, row, strict=True):
                _print_row(pair, [label, max(room - label - len(_GAP), 2)], [False, False], wrap=True)
            print()
    if not first:
        print("(no rows)")


def _fitted(widths: Sequence[int], numeric: Sequence[bool], room: int) -> list[int] | None:
    """Narrows the widest columns of text. None if that is not enough."""
    for most in range(room, _NARROWEST - 1, -1):
        fitted = [width if whole else min(width, most) for width, whole in zip(widths, numeric, strict=True)]
        if sum(fitted) + len(_GAP) * (len(fitted) - 1) <= room:
            return fitted
    return None


def _print_row(row: Sequence[Any], widths: Sequence[int], numeric: Sequence[bool], wrap: bool) -> None:
    from rich.cells import cell_len

    cells = [_wrapped(text, width) if wrap else [text] for text, width in zip(map(_cell, row), widths, strict=True)]
    for line in itertools.zip_longest(*cells, fillvalue=""):
        padded = []
        for text, width, right in zip(line, widths, numeric, strict=True):
            padding = " " * (width - cell_len(text))
            padded.append(padding + text if right else text + padding)
        print(_GAP.join(padded).rstrip())


def _wrapped(text: str, width: int) -> list[str]:
    from rich.cells import cell_len, chop_cells

    if cell_len(text) <= width:
        return [text]
    width = max(width, 2)  # one character may take two cells
    return [piece for line in textwrap.wrap(text, width) for piece in chop_cells(line, width)]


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
