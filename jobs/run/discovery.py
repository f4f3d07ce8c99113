"""Find the files under a job's inputs. Whether one is video is decided later, from its content."""

import errno
import os
import stat
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence

from jobs.errors import UsageError
from jobs.results.outcomes import Failure
from jobs.run import dvds
from jobs.run.dvds import Earlier, Found
from jobs.storage.locations import OWN_FOLDERS, S3, SAMPLE_MARK, STATE, printable
from jobs.storage.source import Source
from jobs.storage.store import Store

_EMPTY = Failure("skipped", "the file is empty")


def resolve_inputs(inputs: Sequence[str], store: Store) -> list[str]:
    """The inputs' locations, each once. A link to a file keeps its own name."""
    roots, own = [], _own_folders(store)
    for path in inputs:
        try:
            is_folder = _is_folder(path)
        except OSError as error:
            raise UsageError(f"{path}: cannot read this input: {error.strerror}") from None
        if any(_is_inside(_real(path), folder) for folder in own):
            raise UsageError(f"{path} is among this job's own results; choose another output folder")
        folder, name = os.path.split(path)
        roots.append(_real(path) if is_folder else os.path.join(_real(folder), name))
    return list(dict.fromkeys(roots))


def name_inputs(roots: Sequence[str], known: Mapping[str, str]) -> dict[str, str]:
    """The name under which each input appears in the output. Those `known` from earlier runs keep theirs.

    A lone folder has none. Otherwise it is the input's own, with as many parent folders as tell it from the others.
    """
    names = {root: known[root] for root in roots if root in known}
    if len(roots) == 1 and not names and _is_folder(roots[0]):
        return {roots[0]: ""}
    depth = 1
    while len(names) < len(roots):
        tails = {root: "/".join(root.replace(S3, "s3:/").strip("/").split("/")[-depth:]) for root in roots}
        counts = Counter(tails.values())
        for root, tail in tails.items():
            if counts[tail] == 1:
                names.setdefault(root, printable(tail))
        depth += 1
    return {root: names[root] for root in roots}


def discover(inputs: Mapping[str, str], store: Store, earlier: Earlier | None = None) -> list[Found]:
    """Every file under `inputs` (location to name), once, in a fixed order, and none of the store's own.

    A DVD is found as its titles.
    """
    found = {item.source.location: item for item in walk(inputs, store)}
    return dvds.with_titles(list(found.values()), earlier or Earlier())


def walk(inputs: Mapping[str, str], store: Store) -> Iterator[Found]:
    """Links to folders are followed last and each folder is entered once, so a real path wins and loops end."""
    entered: set[tuple[int, int]] = set()
    seen: set[str] = set()
    own = _own_folders(store)
    links: deque[tuple[str, str]] = deque()
    stack = list(inputs.items())[::-1]
    while stack or links:
        path, name = stack.pop() if stack else links.popleft()
        if path in seen or path in own:
            continue
        if path.startswith(S3):
            yield from _objects(path, name, own, seen)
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
                children = os.listdir(path)
                for child in [] if SAMPLE_MARK in children else sorted(children, reverse=True):
                    if child != STATE:
                        stack.append((os.path.join(path, child), os.path.join(name, printable(child))))
        except OSError as error:
            yield Found(Source(name or ".", 0, path), _unreadable(error, path))


def _objects(root: str, name: str, own: set[str], seen: set[str]) -> Iterator[Found]:
    """A listing that fails ends the run: nobody could tell which sources it left out."""
    from jobs.storage.cloud import s3

    single = s3.stat(root)
    for url, size, modified_ns in [single] if single else s3.walk(root):
        parts = url.removeprefix(root).split("/")[1:]
        if url in seen or STATE in parts or any(_is_inside(url, folder) for folder in own):
            continue
        seen.add(url)
        safe = [part if part not in ("", ".", "..") else "_" for part in parts]
        failure = None if size else _EMPTY
        if size and safe != parts:
            failure = Failure("failed", f"the key of {url} has an empty, . or .. part; copy it to a plain one")
        yield Found(Source(os.path.join(name, *safe), size, url, modified_ns), failure)


def _is_folder(path: str) -> bool:
    if not path.startswith(S3):
        return stat.S_ISDIR(os.stat(path).st_mode)
    from jobs.storage.cloud import s3

    if s3.is_prefix(path):
        return True
    if s3.stat(path) is None:
        raise s3.missing(path)
    return False


def _real(path: str) -> str:
    return path if path.startswith(S3) else os.path.realpath(path)


def _without_content(status: os.stat_result) -> Failure | None:
    if not stat.S_ISREG(status.st_mode):
        return Failure("skipped", "not a regular file")
    return None if status.st_size else _EMPTY


def _unreadable(error: OSError, path: str) -> Failure:
    if error.errno == errno.ELOOP:
        return Failure("skipped", "a link that leads back to itself")
    if error.errno == errno.ENOENT and os.path.islink(path):
        return Failure("failed", f"a link to {printable(os.readlink(path))}, which does not exist")
    return Failure("failed", f"cannot be read: {error.strerror}")


def _own_folders(store: Store) -> set[str]:
    return {_real(store.path(folder)) for folder in OWN_FOLDERS}


def _is_inside(path: str, folder: str) -> bool:
    return (path + "/").startswith(folder.rstrip("/") + "/")
