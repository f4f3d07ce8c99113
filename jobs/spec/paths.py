"""Paths as users give them, and those that cannot be what was meant. A path that exists is always taken as it is."""

import os
import re

from jobs.errors import UsageError
from jobs.storage.locations import S3, printable

StrPath = str | os.PathLike[str]

_DRIVE = re.compile(r"[A-Z]:|[a-z]:[\\/]")  # the shell leaves C:tapes of an unquoted C:\tapes
_VIDEO_SUFFIXES = (".mp4", ".m4v", ".mkv", ".mov", ".avi", ".webm", ".3gp", ".mpg", ".ts", ".m3u8", ".ezd")


def location(path: StrPath) -> str:
    """An absolute path, or an s3:// URL with no slash at its end."""
    text = os.fspath(path)
    if text.startswith(S3):
        bucket, *parts = text.removeprefix(S3).rstrip("/").split("/")
        if not re.fullmatch(r"[A-Za-z0-9][\w.-]*", bucket, re.ASCII) or {"", ".", ".."} & set(parts):
            raise UsageError(f"{text}: write an S3 location as s3://BUCKET/PREFIX")
        if printable(text) != text:
            raise UsageError(f"{printable(text)}: an S3 key must be UTF-8 text")
        return text.rstrip("/")
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]*://", text):
        raise UsageError(f"{text}: only local paths and s3:// locations are supported")
    if not text or "\0" in text:
        raise UsageError(f"{text!r} is not a path")
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        raise UsageError(f"{text!a} cannot be spelt in this locale; use a UTF-8 one, such as LANG=C.UTF-8") from None
    refuse_windows_path(text)
    return text if os.path.isabs(text) else os.path.join(os.getcwd(), text)


def output_folder(path: StrPath) -> str:
    folder = location(path)  # with a slash at its end, it is plainly meant as a folder
    if folder.lower().endswith(_VIDEO_SUFFIXES) and not folder.startswith(S3) and not os.path.isdir(folder):
        raise UsageError(
            f"{os.fspath(path)} is named like a video, but the output is a folder, with each video under media/ in it; "
            "name one, as in -o out, and choose the format with --container"
        )
    return folder


def refuse_windows_path(path: str, folder: str = "") -> None:
    if os.path.lexists(os.path.join(folder, path.partition("/")[0])):
        return
    if _DRIVE.match(path):
        example = f"/mnt/{path[0].lower()}/" + path[2:].replace("\\", "/").lstrip("/")
        raise UsageError(f"{path} is a Windows path; name the place as this machine does, which in WSL is {example}")
    if path.startswith("\\\\"):
        raise UsageError(f"{path} is a Windows path; mount the share, and name the folder where it is mounted")
    if "\\" in path and "/" not in path:
        raise UsageError(f"{path} is a Windows path; write it with /, as " + path.replace("\\", "/"))
