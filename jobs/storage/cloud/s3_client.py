"""Requests to S3, through boto3. Credentials, region, endpoint and certificates come from the usual AWS settings."""

import base64
import errno
import functools
import hashlib
import os
import random
import threading
import time
from datetime import datetime
from typing import Any, cast

import boto3
import botocore.session
import botocore.utils
from botocore import exceptions
from botocore.config import Config

from jobs.storage.locations import S3

_ATTEMPTS = 10
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 5.0
_SILENCE_SECONDS = 30
_SLOW_SILENCE_SECONDS = 900  # for requests that a server may work on for minutes before it says a word
_SLOW_OPERATIONS = ("copy_object", "upload_part_copy", "complete_multipart_upload")
_CONNECTIONS = 64
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_PASSING_CODES = ("RequestTimeout", "ConditionalRequestConflict", "OperationAborted", "BadDigest", "Throttling")
_OWN_FAULTS = (
    "EntityTooLarge",
    "EntityTooSmall",
    "InvalidPart",
    "InvalidPartOrder",
    "KeyTooLongError",
)  # of one object
_BROKEN_CONNECTION = (exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError)
_creating = threading.Lock()  # clients can be shared by threads, but the session that makes them cannot


def split(url: str) -> tuple[str, str]:
    """The bucket and the key."""
    bucket, _, key = url.removeprefix(S3).partition("/")
    return bucket, key


def on_object(operation: str, url: str, **parameters: Any) -> dict[str, Any]:
    return on_bucket(operation, url, Key=split(url)[1], **parameters)


def on_bucket(operation: str, url: str, **parameters: Any) -> dict[str, Any]:
    """Call one of boto3's operations, and again after faults that may pass. The reply's body is read, into `Body`.

    Whatever fails is an OSError with a `strerror`, as it would be for a file.
    """
    attempt = 1
    while True:
        try:
            client = _client(_SLOW_SILENCE_SECONDS if operation in _SLOW_OPERATIONS else _SILENCE_SECONDS)
            reply: dict[str, Any] = getattr(client, operation)(Bucket=split(url)[0], **parameters)
            if "Body" in reply:
                reply["Body"] = reply["Body"].read()
            return reply
        except (exceptions.BotoCoreError, exceptions.ClientError, ValueError) as error:
            if attempt == _ATTEMPTS or not _may_pass(error):
                raise _as_os_error(error, url) from error
        time.sleep(min(_FIRST_PAUSE * 2 ** (attempt - 1), _LONGEST_PAUSE) * random.uniform(0.75, 1.25))
        attempt += 1


def status(error: OSError) -> int:
    """The HTTP status behind an error from this module; 0 where the server gave none."""
    return _answer(error.__cause__)[0]


def is_denied(error: OSError) -> bool:
    return _answer(error.__cause__) in ((403, "AccessDenied"), (403, "403"))  # the reply to a HEAD has no code


def is_unsupported(error: OSError) -> bool:
    return status(error) in (400, 405, 501)


def missing(url: str) -> OSError:
    return FileNotFoundError(errno.ENOENT, "No such object", url)


def content_md5(data: bytes) -> str:
    """The one checksum that every server knows."""
    return base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()


def _answer(error: BaseException | None) -> tuple[int, str]:
    if not isinstance(error, exceptions.ClientError):
        return 0, ""
    reply = error.response
    return reply.get("ResponseMetadata", {}).get("HTTPStatusCode", 0), reply.get("Error", {}).get("Code", "")


def _may_pass(error: Exception) -> bool:
    if isinstance(error, exceptions.SSLError) and "CERTIFICATE_VERIFY_FAILED" in str(error):
        return False
    http_status, code = _answer(error)
    return isinstance(error, _BROKEN_CONNECTION) or http_status in _PASSING_STATUSES or code in _PASSING_CODES


def _as_os_error(error: Exception, url: str) -> OSError:
    http_status, code = _answer(error)
    if http_status == 404 and code != "NoSuchBucket":
        return missing(url)
    cause = " ".join(str(error).replace(" (reached max retries: 0)", "").split())
    if code == "InvalidObjectState":
        cause = "the object is archived; restore it (aws s3api restore-object), and submit again when that is done"
    elif "CERTIFICATE_VERIFY_FAILED" in cause:
        cause += "; name the server's certificate authority in AWS_CA_BUNDLE"
    elif http_status == 403 and _is_anonymous():
        cause += "; no AWS credentials were found"
    full = http_status == 507 or "StorageFull" in code or "QuotaExceeded" in code
    return OSError(errno.ENOSPC if full else errno.EINVAL if code in _OWN_FAULTS else errno.EIO, f"{url}: {cause}")


def _is_anonymous() -> bool:
    """If so, the next request looks for credentials again: a machine's role can be out of reach for a moment."""
    with _creating:
        try:
            signature = _new_client(_session(_settings()), _SILENCE_SECONDS).meta.config.signature_version
        except exceptions.BotoCoreError:
            return False
        if anonymous := signature is botocore.UNSIGNED:
            _session.cache_clear()
        return anonymous


def _settings() -> tuple[object, ...]:
    """What a client depends on. A forked process must not use its parent's connections."""
    return os.getpid(), *((name, os.environ[name]) for name in os.environ if name.startswith("AWS_"))


def _client(silence_seconds: int) -> Any:
    with _creating:
        return _new_client(_session(_settings()), silence_seconds)


@functools.lru_cache(1)
def _session(settings: tuple[object, ...]) -> Any:
    core = botocore.session.get_session()
    core.get_component("response_parser_factory").set_parser_defaults(timestamp_parser=_moment)
    return boto3.Session(region_name=os.environ.get("AWS_REGION") or None, botocore_session=core)


def _moment(value: Any) -> datetime:
    """botocore's own parser takes most of a listing's time. Headers have dates of another form."""
    try:
        return datetime.fromisoformat(value)
    except (TypeError, ValueError):
        return cast(datetime, botocore.utils.parse_timestamp(value))


@functools.lru_cache(2)
def _new_client(session: Any, silence_seconds: int) -> Any:
    config = Config(
        connect_timeout=5,
        read_timeout=silence_seconds,
        tcp_keepalive=True,
        max_pool_connections=_CONNECTIONS,
        retries={"total_max_attempts": 1},  # boto3's own retries cover neither a 429 nor a body that breaks off
        request_checksum_calculation="when_required",  # GCS takes a checksum trailer for part of the object
        response_checksum_validation="when_required",
        signature_version=None if session.get_credentials() else botocore.UNSIGNED,  # for public buckets
    )
    # boto3 follows AWS's redirection to the bucket's own region, and remembers it.
    client = session.client("s3", region_name=session.region_name or "us-east-1", config=config)
    client.meta.events.register("before-call.s3.DeleteObjects", _add_md5)
    return client


def _add_md5(params: dict[str, Any], **_: Any) -> None:
    """Many servers refuse a batch of deletes that has only one of AWS's newer checksums."""
    params["headers"]["Content-MD5"] = content_md5(params["body"])
