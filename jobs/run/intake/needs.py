"""What a source needs in this run, given what earlier runs made of it."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from jobs.results import manifests, packages
from jobs.results.ledger import ADD, REDO, Entry
from jobs.results.naming import source_id
from jobs.results.outcomes import FileResult
from jobs.run.dvds import Earlier, Found, is_left_to_titles
from jobs.run.intake.choice import chooser
from jobs.spec import recorded
from jobs.spec.options import JobSpec
from jobs.spec.request import Request
from jobs.storage.source import Source
from jobs.storage.store import Store

Size = Callable[[str], int | None]


class Work(NamedTuple):
    spec: JobSpec
    index_only: bool
    purpose: str = ""  # REDO or ADD, where a finished file stands until the work is done


def of_discs(entries: Mapping[str, Entry], request: Request, size: Size) -> Earlier:
    """Answers for a whole file, or a whole DVD title set, where it is or under its name in a moved archive."""
    by_location = {entry.source.location: entry for entry in entries.values() if not entry.source.title}

    def finished(source: Source) -> bool:
        entry = by_location.get(source.location) or entries.get(source.name)
        if entry is None or request.redo:
            return False
        same = Source(entry.source.name, source.size, entry.source.location, source.modified_ns)
        return is_whole(entry, same, request, size)

    return Earlier(finished, lambda source: source.location in by_location)


def listed_sizes(store: Store) -> Size:
    """Of all that `of_each` asks about, from a few listings."""
    return packages.output_sizes(store, store.sizes("media", "manifests/index", "manifests/findings"))


def of_each(
    found: Sequence[Found],
    entries: Mapping[str, Entry],
    request: Request,
    inputs: Mapping[str, str],
    release: str,
    size: Size,
) -> list[tuple[Found, Work | None]]:
    """The run's files. `farm resume` also sees to those of earlier runs that its globs leave out."""
    takes = chooser(request.selection, inputs)
    jobs: list[tuple[Found, Work | None]] = []
    for item in found:
        entry, chosen = entries.get(item.source.name), takes(item.source)
        if not chosen and not (request.resumed and entry):
            continue
        if item.failure or entry is None:
            jobs.append((item, Work(request.spec, request.index_only)))
        else:
            jobs.append((item, _work(entry, item.source, request, chosen, release, size)))
    return jobs


def _work(entry: Entry, source: Source, request: Request, chosen: bool, release: str, size: Size) -> Work | None:
    """None if the source is as asked. A file keeps the options that made it unless it is redone."""
    result = entry.result
    if result and result.status == "skipped" and entry.source == source and not is_left_to_titles(result):
        return None
    asked_to_redo = request.redo and chosen
    own = made_with(entry.done or entry.earlier, request)
    queued = recorded.spec_of(entry.options) if entry.options and not _is_settled(entry) else None
    if request.resumed and queued and not asked_to_redo:
        wanted = queued
    else:
        wanted = request.spec if chosen else own or request.spec
    own = own or wanted
    made = entry.done if is_whole(entry, source, request, size) else None
    still_redoing = entry.purpose == REDO and queued is not None and not recorded.changes(queued, wanted)
    if (asked_to_redo or still_redoing) and (not made or made.release != release or recorded.changes(own, wanted)):
        return Work(recorded.with_extras(wanted, own, metrics=False), request.index_only, REDO)
    spec = recorded.with_extras(own, wanted)
    if not made:
        return Work(spec, request.index_only)
    return None if spec == own else Work(spec, request.index_only or spec.metrics == own.metrics, ADD)


def is_whole(entry: Entry, source: Source, request: Request, size: Size) -> bool:
    """Whether this very source was finished, and what was made of it is still there."""
    made = entry.done
    if made is None or entry.source != source or size(manifests.part_key("index", source_id(source.name))) is None:
        return False
    return request.index_only if made.output is None else size(made.output) == made.bytes_out


def made_with(result: FileResult | None, request: Request) -> JobSpec | None:
    """An index alone says nothing of how to transcode."""
    if result is None or result.options is None or (result.output is None and not request.index_only):
        return None
    return recorded.spec_of(result.options)


def _is_settled(entry: Entry) -> bool:
    return entry.result is not None and entry.result.error is None
