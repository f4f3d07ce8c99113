"""The Store for a location."""

from jobs.storage.local_store import LocalStore
from jobs.storage.locations import S3
from jobs.storage.store import Store


def open_store(root: str) -> Store:
    if root.startswith(S3):
        from jobs.storage.cloud.s3_store import S3Store  # which loads the S3 client

        return S3Store(root)
    return LocalStore(root)
