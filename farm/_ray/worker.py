"""What runs on a node. It is sent there whole, so that a node without gopfarm can say so: import ours only inside."""

import importlib
import os
import pickle
import time


def examine(release: str, probe: bytes) -> str | None:
    """Why this node cannot work on the job, if it cannot. `probe` is a pickled farm._ray.preflight.Probe."""
    try:
        found = importlib.import_module("farm").__version__
        if found != release:
            return f"has gopfarm {found}, not {release}"
        os.environ.update(importlib.import_module("farm._threads").ONE_THREAD)
        importlib.import_module("farm._loop.serving")  # loading it is no part of any unit's time
    except (ImportError, AttributeError, OSError) as error:
        return f"lacks gopfarm or a part of it ({error})"
    problem: str | None = pickle.loads(probe).problem()
    return problem


class Worker:
    """The actor. It keeps nothing from one unit to the next."""

    def __init__(self, pool: str) -> None:
        self._name = f"{pool}-{os.getpid()}"
        self._clock = time.CLOCK_MONOTONIC

    def ready(self, release: str, probe: bytes) -> tuple[str, str | None]:
        """The id of its node, and what is wrong there."""
        import ray

        return ray.get_runtime_context().get_node_id(), examine(release, probe)

    def run(self, pickled: bytes, seconds: float) -> bytes:
        """Ray passes bytes as they are; its own serialiser costs several times what pickle does."""
        from farm._loop import serving

        self._clock = serving.thread_clock()
        return serving.run_batch(pickled, seconds, self._name)

    def pulse(self) -> float:
        """A reading that changes for as long as the running unit uses any CPU. It is asked on a second thread."""
        return time.clock_gettime(self._clock)
