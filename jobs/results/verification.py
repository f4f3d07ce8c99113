"""The result of checking a job."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Verification:
    """What `farm verify` found."""

    output: str
    checked: int  # outputs
    frames: int  # decoded from them
    problems: tuple[tuple[str, str], ...]  # a path relative to `output`, and what is wrong with it

    @property
    def ok(self) -> bool:
        return not self.problems

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return vars(self) | {"ok": self.ok, "problems": [{"path": path, "problem": why} for path, why in self.problems]}
