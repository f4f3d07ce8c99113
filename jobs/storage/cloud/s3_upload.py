"""Multipart uploads, which one process can send and another complete.

An open upload is in no listing of objects, though its parts are billed. So each has a ticket, a small object among the
job's temporary ones, by which it is either completed or, when that folder is removed, aborted.
"""

import contextlib
import json
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

from jobs.storage.cloud import s3
from jobs.storage.cloud.s3_client import content_md5, on_object, split

TICKET = ".upload"  # the suffix of a ticket's key
PART_BYTES = 16 << 20
_MOST_PARTS = 10_000
_THREADS = 4
_LARGEST_COPY = 5 << 30  # that S3 makes in one request
_WAKE_SECONDS = 2.0
_MARK = "gopfarm-upload"

_T = TypeVar("_T")
_SendPart = Callable[[range, dict[str, Any]], str]  # given its bytes' positions and its parameters; returns the ETag


def send(path: str, url: str, ticket: str) -> None:
    """Upload a file for `url`, where nothing changes until the ticket is given to `complete`."""
    with open(path, "rb") as file:

        def send_part(span: range, parameters: dict[str, Any]) -> str:
            data = os.pread(file.fileno(), len(span), span.start)
            return str(on_object("upload_part", url, Body=data, ContentMD5=content_md5(data), **parameters)["ETag"])

        _send_parts(url, os.path.getsize(path), ticket, send_part)


def copy(source: s3.Listed, url: str) -> None:
    """On the server, and in parts where the object is too large for one request."""
    origin = dict(zip(("Bucket", "Key"), split(source.url), strict=True))
    if source.size <= _LARGEST_COPY:
        on_object("copy_object", url, CopySource=origin, MetadataDirective="REPLACE", ContentType=s3.content_type(url))
        return

    def copy_part(span: range, parameters: dict[str, Any]) -> str:
        part = f"bytes={span.start}-{span.stop - 1}"
        reply = on_object("upload_part_copy", url, CopySource=origin, CopySourceRange=part, **parameters)
        return str(reply["CopyPartResult"]["ETag"])

    _send_parts(url, source.size, source.url + TICKET, copy_part)
    complete(source.url + TICKET, url)


def complete(ticket: str, url: str) -> None:
    """Make the object appear, whole and at once."""
    upload = json.loads(s3.get(ticket)["Body"])
    parts = [{"PartNumber": number, "ETag": etag} for number, etag in enumerate(upload["etags"], 1)]
    parameters = {"UploadId": upload["id"], "MultipartUpload": {"Parts": parts}}
    try:
        _awaited([partial(on_object, "complete_multipart_upload", url, **parameters)])
    except FileNotFoundError:  # also the answer to a second try, when only the reply to the first was lost
        if {name.lower(): value for name, value in _metadata(url).items()}.get(_MARK) != upload["mark"]:
            raise
    with contextlib.suppress(OSError):  # it goes with its folder otherwise
        s3.remove(ticket)


def abort(ticket: str) -> None:
    with contextlib.suppress(FileNotFoundError):
        upload = json.loads(s3.get(ticket)["Body"])
        on_object("abort_multipart_upload", upload["url"], UploadId=upload["id"])


def part_spans(size: int) -> list[range]:
    """All but the last are of one size, as R2 requires."""
    step = max(PART_BYTES, -(-size // _MOST_PARTS))
    return [range(start, min(start + step, size)) for start in range(0, max(size, 1), step)]


def _metadata(url: str) -> dict[str, str]:
    return dict(on_object("head_object", url).get("Metadata", {}))


def _awaited(requests: Sequence[Callable[[], _T]]) -> list[_T]:
    """Makes slow requests on threads. This one wakes now and then, as a worker that uses no CPU is taken for hung."""
    pool = ThreadPoolExecutor(_THREADS)
    try:
        results = []
        for future in [pool.submit(request) for request in requests]:
            while wait([future], _WAKE_SECONDS).not_done:
                pass
            results.append(future.result())
        return results
    finally:
        pool.shutdown(cancel_futures=True)


def _send_parts(url: str, size: int, ticket: str, send_part: _SendPart) -> None:
    mark = os.urandom(8).hex()
    created = on_object("create_multipart_upload", url, ContentType=s3.content_type(url), Metadata={_MARK: mark})
    upload = {"url": url, "id": created["UploadId"], "mark": mark}
    spans = part_spans(size)
    parameters = [{"UploadId": upload["id"], "PartNumber": number} for number in range(1, len(spans) + 1)]
    try:
        s3.write(ticket, json.dumps(upload).encode())
        upload["etags"] = _awaited([partial(send_part, *part) for part in zip(spans, parameters, strict=True)])
        s3.write(ticket, json.dumps(upload).encode())
    except BaseException:
        with contextlib.suppress(OSError):
            on_object("abort_multipart_upload", url, UploadId=upload["id"])
        raise
