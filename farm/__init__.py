"""Turn a video archive into playable H.264 and a searchable picture index.

The public API is what `__all__` lists; docs/reference/python.md describes it.
"""

from farm import _packages

_packages.claim("codec", "jobs")

from farm._api import cancel, index, resume, status, submit, verify
from farm._results import Results, open
from farm._version import __version__
from jobs.errors import UsageError
from jobs.results.outcomes import FileResult
from jobs.results.summary import Summary
from jobs.results.verification import Verification

__all__ = [
    "FileResult",
    "Results",
    "Summary",
    "UsageError",
    "Verification",
    "__version__",
    "cancel",
    "index",
    "open",
    "resume",
    "status",
    "submit",
    "verify",
]
