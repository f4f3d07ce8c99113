"""Locations, each an absolute path or an s3:// URL, and the folders that a job keeps in OUT."""

import re

S3 = "s3://"
STATE = ".farm"
OWN_FOLDERS = ("media", "manifests", "report", STATE)
SAMPLE_MARK = ".farm-sample"  # a file in the folder that --sample writes
SAMPLE_SOURCES = "sources"  # the excerpts in that folder
WORK = f"{STATE}/work"
_UNDECODED = re.compile("[\udc80-\udcff]")


def printable(text: str) -> str:
    """`text` with each byte that the file system's encoding could not decode written as %XX."""
    return text if text.isascii() else _UNDECODED.sub(lambda match: f"%{ord(match[0]) - 0xDC00:02X}", text)
