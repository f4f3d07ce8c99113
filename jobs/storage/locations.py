"""Locations, each an absolute path or an s3:// URL, and the folders that a job keeps in OUT."""

S3 = "s3://"
STATE = ".farm"
OWN_FOLDERS = ("media", "manifests", "report", STATE)
WORK = f"{STATE}/work"


def printable(text: str) -> str:
    """`text` with each byte that the file system's encoding could not decode written as %XX."""
    if text.isascii():
        return text
    return "".join(f"%{ord(c) - 0xDC00:02X}" if "\udc80" <= c <= "\udcff" else c for c in text)
