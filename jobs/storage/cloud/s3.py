"""Objects under s3:// URLs: looking, listing, reading, writing and removing, each in as few requests as it can."""

import contextlib
import errno
import mimetypes
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

from jobs.storage.cloud.s3_client import content_md5, is_denied, is_unsupported, on_bucket, on_object, split, status
from jobs.storage.cloud.s3_client import missing as missing
from jobs.storage.locations import S3

_DELETES_IN_A_REQUEST = 1000
# Those on which machines' own tables are silent or disagree.
_CONTENT_TYPES = {
    ".mp4": "video/mp4",
    ".m4s": "video/iso.segment",
    ".mkv": "video/x-matroska",
    ".3gp": "video/3gpp",
    ".ts": "video/mp2t",
    ".m3u8": "application/vnd.apple.mpegurl",
    ".mpd": "application/dash+xml",
    ".vtt": "text/vtt",
    ".arrow": "application/vnd.apache.arrow.file",
}
_versioned_buckets: set[str] = set()  # as the replies to this process's writes have shown


class Listed(NamedTuple):
    url: str
    size: int
    modified_ns: int


class Piece(NamedTuple):
    data: bytes
    object_size: int
    etag: str = ""


def url_of(neighbour: str, key: str) -> str:
    """The URL of a key in the same bucket as `neighbour`."""
    return f"{S3}{split(neighbour)[0]}/{key}"


def stat(url: str) -> Listed | None:
    """None where there is no object, though there may be a prefix."""
    if not split(url)[1]:
        return None
    try:
        reply = on_object("head_object", url)
    except FileNotFoundError:
        return None
    except OSError as error:
        if is_denied(error) and _is_no_object(url):
            return None
        raise
    return Listed(url, reply["ContentLength"], modified_ns(reply))


def is_prefix(url: str) -> bool:
    try:
        return _first_key(url, _prefix(url)) is not None or not split(url)[1]
    except OSError as error:
        if is_denied(error):
            with contextlib.suppress(OSError):
                on_object("head_object", url)  # one may be allowed to read an object, and to list nothing
                return False
        raise


def _is_no_object(url: str) -> bool:
    """Under a policy limited to `prefix/*`, S3 denies requests for the bare prefix, and may for a missing key."""
    key = split(url)[1]
    with contextlib.suppress(OSError):
        return _first_key(url, key) != key
    with contextlib.suppress(OSError):
        return _first_key(url, _prefix(url)) is not None
    return False


def _first_key(url: str, prefix: str) -> str | None:
    contents = on_bucket("list_objects_v2", url, Prefix=prefix, MaxKeys=1).get("Contents")
    return contents[0]["Key"] if contents else None


def children(url: str) -> list[str]:
    """The names of the objects and prefixes right under a prefix."""
    keys = []
    for page in _pages(url, Delimiter="/"):
        keys += [item["Key"] for item in page.get("Contents", ())]
        keys += [item["Prefix"] for item in page.get("CommonPrefixes", ())]
    return sorted({key.removeprefix(_prefix(url)).rstrip("/") for key in keys} - {""})


def walk(url: str, recursive: bool = True) -> list[Listed]:
    """Every object under a prefix but for folder marks, in order, at one request for each thousand."""
    return sorted(
        Listed(url_of(url, item["Key"]), item["Size"], modified_ns(item))
        for page in (_pages(url) if recursive else _pages(url, Delimiter="/"))
        for item in page.get("Contents", ())
        if not item["Key"].endswith("/")
    )


def _pages(url: str, **parameters: Any) -> Iterator[dict[str, Any]]:
    while True:
        yield (page := on_bucket("list_objects_v2", url, Prefix=_prefix(url), **parameters))
        if not page.get("IsTruncated"):
            return
        parameters["ContinuationToken"] = page["NextContinuationToken"]


def _prefix(url: str) -> str:
    key = split(url)[1].rstrip("/")
    return f"{key}/" if key else ""


def modified_ns(reply: dict[str, Any]) -> int:
    return int(reply["LastModified"].timestamp()) * 10**9  # only listings have fractions of a second


def get(url: str, **parameters: Any) -> dict[str, Any]:
    """The reply to one GET."""
    try:
        return on_object("get_object", url, **parameters)
    except OSError as error:
        if is_denied(error) and _is_no_object(url):
            raise missing(url) from None
        raise


def read_piece(url: str, offset: int, size: int, etag: str = "") -> Piece:
    """Up to `size` bytes, which is at least 1. With the `etag` of an earlier piece, both are of one version."""
    try:
        reply = get(url, Range=f"bytes={offset}-{offset + size - 1}", **({"IfMatch": etag} if etag else {}))
    except OSError as error:
        if status(error) == 412:
            raise OSError(errno.EIO, f"{url}: the object has changed while it was being read") from None
        if status(error) == 416:  # the object ends before the range begins
            return Piece(b"", offset)
        raise
    etag = "" if reply.get("ETag", "").startswith("W/") else reply.get("ETag", "")  # a weak one never matches
    if "ContentRange" not in reply:  # a server may answer with the whole object
        return Piece(reply["Body"][offset : offset + size], len(reply["Body"]), etag)
    return Piece(reply["Body"], int(reply["ContentRange"].rpartition("/")[2]), etag)


def read(url: str, offset: int, size: int) -> bytes:
    return read_piece(url, offset, size).data if size else b""


def write(url: str, data: bytes | memoryview, **conditions: str) -> str | None:
    """Returns the new version's id, in a bucket that keeps versions."""
    body = bytes(data)
    headers = {"ContentType": content_type(url), "ContentMD5": content_md5(body), **conditions}
    version: str = on_object("put_object", url, Body=body, **headers).get("VersionId", "null")
    if version == "null":
        return None
    _versioned_buckets.add(split(url)[0])
    return version


def content_type(url: str) -> str:
    suffix = os.path.splitext(url)[1].lower()
    return _CONTENT_TYPES.get(suffix) or mimetypes.types_map.get(suffix, "application/octet-stream")


class Rewritten:
    """An object that is written over and over, and of which a versioned bucket should keep only the last."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._version: str | None = None
        self._may_purge = True

    def write(self, data: bytes) -> None:
        old, self._version = self._version, write(self._url, data)
        if old and self._may_purge:
            try:
                on_object("delete_object", self._url, VersionId=old)
            except OSError:  # the bucket's owner wants versions kept
                self._may_purge = False


def remove(url: str) -> None:
    with contextlib.suppress(FileNotFoundError):
        on_object("delete_object", url)


def keys_under(url: str) -> list[str]:
    """With folder marks."""
    return [item["Key"] for page in _pages(url) for item in page.get("Contents", ())]


def remove_keys(url: str, keys: list[str]) -> None:
    """Remove objects from the bucket of `url`, a thousand in a request."""
    _delete(url, [{"Key": key} for key in keys])


def purge_versions(url: str) -> None:
    """Where the bucket keeps what is deleted, and allows it, give up for good all that ever was under a prefix."""
    if split(url)[0] not in _versioned_buckets:
        return
    markers: dict[str, str] = {}
    versions = []
    with contextlib.suppress(OSError):  # the bucket's owner wants versions kept
        while True:
            page = on_bucket("list_object_versions", url, Prefix=_prefix(url), **markers)
            versions += page.get("Versions", []) + page.get("DeleteMarkers", [])
            if not page.get("IsTruncated"):
                break
            markers = {"KeyMarker": page["NextKeyMarker"], "VersionIdMarker": page["NextVersionIdMarker"]}
        # Oldest first, or a purge that is cut short could bring back an object by taking only its delete marker.
        versions.sort(key=lambda item: item["IsLatest"])
        _delete(url, [{"Key": item["Key"], "VersionId": item["VersionId"]} for item in versions])


def _delete(url: str, objects: list[dict[str, str]]) -> None:
    for start in range(0, len(objects), _DELETES_IN_A_REQUEST):
        batch = objects[start : start + _DELETES_IN_A_REQUEST]
        try:
            reply = on_bucket("delete_objects", url, Delete={"Objects": batch, "Quiet": True})
        except OSError as error:
            if not is_unsupported(error):
                raise
            for item in batch:
                with contextlib.suppress(FileNotFoundError):
                    on_bucket("delete_object", url, **item)
            continue
        if refused := [item for item in reply.get("Errors", ()) if item.get("Code") != "NoSuchKey"]:
            raise OSError(errno.EIO, f"{refused[0].get('Code')} for {len(refused):,} of its objects")
