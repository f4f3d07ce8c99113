"""Find the files under a job's inputs. Whether one is video is decided later, from its content."""

import errno
import os
import stat
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from jobs.outcomes import Failure
from jobs.spec import UsageError
from jobs.storage import OWN_FOLDERS, STATE, Source, Store, printable


class Found(NamedTuple):
    source: Source
    failure: Failure | None = None  # set where there is nothing to open


def resolve_inputs(inputs: Sequence[str], store: Store) -> list[str]:
    """The inputs' locations, each once. A link to a file keeps its own name."""
    roots, own = [], _own_folders(store)
    for path in inputs:
        try:
            is_folder = stat.S_ISDIR(os.stat(path).st_mode)
        except OSError as error:
            raise UsageError(f"{path}: cannot read this input: {error.strerror}") from None
        if any(_is_inside(os.path.realpath(path), folder) for folder in own):
            raise UsageError(f"{path} is among this job's own results; choose another output folder")
        folder, name = os.path.split(path)
        roots.append(os.path.realpath(path) if is_folder else os.path.join(os.path.realpath(folder), name))
    return list(dict.fromkeys(roots))


def name_inputs(roots: Sequence[str], known: Mapping[str, str]) -> dict[str, str]:
    """The name under which each input appears in the output. Those `known` from earlier runs keep theirs.

    A lone folder has none. Otherwise it is the input's own, with as many parent folders as tell it from the others.
    """
    names = {root: known[root] for root in roots if root in known}
    if len(roots) == 1 and not names and os.path.isdir(roots[0]):
        return {roots[0]: ""}
    depth = 1
    while len(names) < len(roots):
        tails = {root: "/".join(root.strip("/").split("/")[-depth:]) for root in roots}
        counts = Counter(tails.values())
        for root, tail in tails.items():
            if counts[tail] == 1:
                names.setdefault(root, printable(tail))
        depth += 1
    return {root: names[root] for root in roots}


def discover(inputs: Mapping[str, str], store: Store) -> Iterator[Found]:
    """Every file under `inputs` (location to name), once, in a fixed order, and none of the store's own.

    Links to folders are followed last and each folder is entered once, so a real path wins and loops end.
    """
    entered: set[tuple[int, int]] = set()
    seen: set[str] = set()
    own = _own_folders(store)
    links: deque[tuple[str, str]] = deque()
    stack = list(inputs.items())[::-1]
    while stack or links:
        path, name = stack.pop() if stack else links.popleft()
        if path in seen or path in own:
            continue
        seen.add(path)
        try:
            status = os.lstat(path)
            if stat.S_ISLNK(status.st_mode):
                status, target = os.stat(path), os.path.realpath(path)
                if any(_is_inside(target, folder) for folder in own):
                    continue
                if stat.S_ISDIR(status.st_mode):
                    if not any(_is_inside(root, target) for root in inputs):  # or `..` would take in the whole disk
                        links.append((target, name))
                    continue
            if not stat.S_ISDIR(status.st_mode):
                yield Found(Source(name, status.st_size, path, status.st_mtime_ns), _without_content(status))
            elif (status.st_dev, status.st_ino) not in entered:
                entered.add((status.st_dev, status.st_ino))
                for child in sorted(os.listdir(path), reverse=True):
                    if child != STATE:
                        stack.append((os.path.join(path, child), os.path.join(name, printable(child))))
        except OSError as error:
            yield Found(Source(name or ".", 0, path), _unreadable(error, path))


def _without_content(status: os.stat_result) -> Failure | None:
    if not stat.S_ISREG(status.st_mode):
        return Failure("skipped", "not a regular file")
    return None if status.st_size else Failure("skipped", "the file is empty")


def _unreadable(error: OSError, path: str) -> Failure:
    if error.errno == errno.ELOOP:
        return Failure("skipped", "a link that leads back to itself")
    if error.errno == errno.ENOENT and os.path.islink(path):
        return Failure("failed", f"a link to {printable(os.readlink(path))}, which does not exist")
    return Failure("failed", f"cannot be read: {error.strerror}")


def _own_folders(store: Store) -> set[str]:
    return {os.path.realpath(store.path(folder)) for folder in OWN_FOLDERS}


def _is_inside(path: str, folder: str) -> bool:
    return (path + "/").startswith(folder.rstrip("/") + "/")
