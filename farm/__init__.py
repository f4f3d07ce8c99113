"""Turn a video archive into playable H.264 and a searchable picture index.

The public API is what `__all__` lists; docs/usage.md describes it.
"""

__version__ = "0.1.0"

from farm import _packages

_packages.claim("codec", "jobs")

from farm._api import cancel, index, resume, status, submit, verify  # noqa: E402
from farm._results import Results, open  # noqa: E402
from jobs.outcomes import FileResult  # noqa: E402
from jobs.spec import UsageError  # noqa: E402
from jobs.summary import Summary  # noqa: E402
from jobs.verify import Verification  # noqa: E402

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
