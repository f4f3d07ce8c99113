"""Which of the files that discovery found are a run's."""

import posixpath
from collections.abc import Callable, Mapping

from jobs.spec.selection import Selection
from jobs.storage.source import Source


def chooser(selection: Selection, inputs: Mapping[str, str]) -> Callable[[Source], bool]:
    """`inputs` maps locations to names. Ask once DVDs have become titles, which need all of a disc's files."""
    lone = next((posixpath.basename(root) for root, name in inputs.items() if not name), "")
    return lambda source: selection.takes(source.name, source.location, lone)
