import os

import pytest

from jobs.errors import UsageError
from jobs.run.discovery import discover, name_inputs, resolve_inputs
from jobs.storage.opening import open_store


def make(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"x")


def found(*inputs, out="/nowhere"):
    store = open_store(str(out))
    named = name_inputs(resolve_inputs(list(map(str, inputs)), store), {})
    return [
        (item.source.name, item.failure.kind) if item.failure else item.source.name for item in discover(named, store)
    ]


def test_links_are_followed_once_and_never_upwards(tmp_path):
    make(tmp_path, "in/real/a.ts", "elsewhere/b.ts", "outside.ts")
    root = tmp_path / "in"
    links = {"alias": "real", "real/loop": "..", "up": "..", "more": "../elsewhere", "self": "self", "gone": "missing"}
    for name, target in links.items():
        (root / name).symlink_to(target)
    assert found(root) == [("gone", "failed"), "real/a.ts", ("self", "skipped"), "more/b.ts"]


def test_what_has_no_content_is_skipped_unopened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "empty.ts").touch()
    assert found(tmp_path) == [("empty.ts", "skipped"), ("pipe", "skipped")]


@pytest.mark.parametrize("out", ["out", "."])
def test_our_own_results_are_not_sources(tmp_path, out):
    make(tmp_path, "a.ts", f"{out}/media/a.mp4", f"{out}/manifests/files/f.arrow", f"{out}/.farm/lock")
    (tmp_path / "latest").symlink_to(f"{out}/media/a.mp4")
    assert found(tmp_path, out=tmp_path / out) == ["a.ts"]
    with pytest.raises(UsageError, match="own results"):
        found(tmp_path / out / "media", out=tmp_path / out)


def test_several_inputs_are_told_apart_by_their_folders(tmp_path):
    make(tmp_path, "x/tapes/a.ts", "y/tapes/a.ts", "dvd/a.ts", "x/b.ts", "y/b.ts", "c.ts")
    inputs = ["x/tapes", "y/tapes", "dvd", "x/b.ts", "y/b.ts", "c.ts", "dvd", "dvd/a.ts"]
    assert found(*(tmp_path / name for name in inputs)) == [
        "x/tapes/a.ts",
        "y/tapes/a.ts",
        "dvd/a.ts",
        "x/b.ts",
        "y/b.ts",
        "c.ts",
    ]
