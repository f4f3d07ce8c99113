"""Adds scenes, events, sidecars or metrics to a finished file. Its output is not touched."""

import dataclasses

from jobs.results import captions, manifests
from jobs.results.outcomes import FileResult, Success
from jobs.run.units import Task
from jobs.spec import recorded

_NOT_THE_SAME = "metrics are measured while coding, which no longer gives this same output; add --redo"


def commit(task: Task, made: FileResult, finished: Success) -> FileResult:
    """`finished` is of the index alone, or for metrics of a second coding, which must have given the same bytes."""
    if not task.index_only and finished.values["sha256"] != made.sha256:
        return dataclasses.replace(made, error=_NOT_THE_SAME)
    store, objects = task.store, finished.objects
    for manifest in ("scenes", "events", "captions", "quality"):
        if manifest in objects:
            store.move(objects[manifest].key, manifests.part_key(manifest, task.id))
    if made.output:
        captions.commit_sidecars(store, made.output, objects, set())
    return dataclasses.replace(made, error=None, options=recorded.of_spec(task.spec))
