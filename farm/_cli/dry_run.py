"""What `--dry-run` prints."""

from collections.abc import Iterator
from typing import Any

import farm
from farm._text import clock, size

_SOUND = {"aac": "to AAC", "copy": "copied"}


def lines(summary: farm.Summary) -> Iterator[str]:
    for row in summary.planned:
        yield from _of_file(row)
    counts = f"{summary.pending:,} to do, {summary.failed:,} that would fail, {summary.skipped:,} to skip"
    yield f"Dry run: {counts}" + (f", {summary.unchanged:,} unchanged" if summary.unchanged else "")
    if summary.pending:
        yield f"  video    about {clock(sum(row['duration'] or 0 for row in summary.planned))}"
        if total := sum(row["estimated_bytes"] or 0 for row in summary.planned):
            yield f"  size     about {size(total)}"
        yield f"  time     about {clock(max(summary.seconds_left or 0, 1))}"
        yield "These are estimates, from a few seconds in the middle of each file."
    yield "Nothing was written. Leave out --dry-run to start, or try --sample 20 in its place."


def _of_file(row: dict[str, Any]) -> Iterator[str]:
    if row["duration"] is None:
        yield f"{row['source']}: {row['action']}: {row['error'] or 'it is as asked already'}"
        return
    yield f"{row['source']}: {row['action']}"
    facts = [row["source_codec"], f"{row['width']}x{row['height']}", f"{row['frame_rate']:.4g} fps", row["scan"]]
    yield f"  source   {', '.join(filter(None, facts))}, about {clock(row['duration'])}, {size(row['bytes_in'])}"
    cost = f"{clock(max(row['estimated_cpu_seconds'], 1))} on one core"
    if row["engine"]:
        crop = "no crop" if row["crop"] == "0:0:0:0" else f"crop {row['crop']}"
        picture = f"{row['codec']}, {row['out_width']}x{row['out_height']}, {row['out_frame_rate']:.4g} fps"
        yield f"  output   {picture}, {crop}, by the {row['engine']} engine"
        yield f"  sound    {', '.join(row['tracks'])}; {_SOUND[row['audio']]}" if row["tracks"] else "  sound    none"
        cost = f"{size(row['estimated_bytes'])}, {cost}"
    yield f"  estimate {cost}"
