"""The data behind static/words.js: a source's captions, and the events that --qc found."""

from typing import Any

import pyarrow as pa

_EVENTS = 2000


def describe(captions: pa.Table, found: pa.Table) -> dict[str, Any]:
    tracks: dict[str, dict[str, Any]] = {}
    for cue in captions.to_pylist():
        track = tracks.setdefault(cue["track"], {"track": cue["track"], "language": cue["language"], "cues": []})
        track["cues"].append([cue["start"], cue["end"], cue["text"]])
    events = [[row["kind"], row["start"], row["end"]] for row in found.to_pylist()]
    longest = sorted(events, key=lambda event: event[1] - event[2])[:_EVENTS]
    return {"tracks": list(tracks.values()), "events": sorted(longest), "event_count": len(events)}
