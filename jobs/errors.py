"""The ways in which a job, or one source of it, is refused."""


class UsageError(ValueError):
    """The job cannot start as asked. The message says what to change."""


class NotVideo(Exception):
    """The source holds no moving picture, so it is skipped."""


class SourceError(Exception):
    """The source cannot be processed, so it fails. The message is the cause."""
