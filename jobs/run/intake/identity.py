"""The names that sources and their outputs have in a job. Each keeps the one that it had in earlier runs."""

import dataclasses
from collections.abc import Mapping, Sequence

from jobs.results.ledger import NOWHERE, Entry
from jobs.results.naming import name_outputs, unique_source_name
from jobs.run.dvds import Found
from jobs.spec.options import JobSpec
from jobs.storage.source import Source


def identify(found: Sequence[Found], entries: Mapping[str, Entry]) -> tuple[list[Found], list[Source]]:
    """Each file under its name, and those known sources that have turned up in another place."""
    by_location = {(entry.source.location, entry.source.title): name for name, entry in entries.items()}
    locations = {item.source.location for item in found}
    taken = set(entries)
    named, moved = [], {}
    for source, failure in found:
        name = by_location.get((source.location, source.title))
        is_unclaimed = name is None and source.name in entries and source.name not in moved
        old = entries[source.name].source if is_unclaimed else None
        if old and old.location == NOWHERE:  # the ledger lost its place and time, so its name and size must do
            if old.size == source.size:
                moved[source.name] = source
            name = source.name
        elif old and old.location not in locations and _is_moved(old, source):
            moved[source.name] = source
            name = source.name
        name = name or unique_source_name(source.name, taken)
        named.append(Found(source if name == source.name else dataclasses.replace(source, name=name), failure))
    return named, list(moved.values())


def output_keys(specs: Mapping[str, JobSpec], entries: Mapping[str, Entry]) -> dict[str, str]:
    """For each source in `specs`, a key that no other source has or still holds a file at."""
    if not specs:
        return {}
    held = {name: _held(entry) for name, entry in entries.items()}
    taken = [key for keys in held.values() for key in keys]
    outputs: dict[str, str] = {}
    unnamed: dict[str, list[str]] = {}
    for name, spec in specs.items():
        if known := [key for key in held.get(name, ()) if key.endswith(f".{spec.extension}")]:
            outputs[name] = known[0]
        else:
            unnamed.setdefault(spec.extension, []).append(name)
    for extension, names in unnamed.items():
        outputs |= zip(names, name_outputs(names, extension, taken), strict=True)
    return outputs


def _held(entry: Entry) -> list[str]:
    made = entry.done or entry.earlier
    return [made.output, entry.output] if made and made.output else [entry.output]


def _is_moved(old: Source, new: Source) -> bool:
    return (old.size, old.modified_ns) == (new.size, new.modified_ns) and not old.exists()
