"""`python -m tests.fuzz BUILD SECONDS [TARGET...]`, which `make fuzz` calls: runs libFuzzer, a target on each core.

BUILD/runs/TARGET keeps the inputs for the next run, the log, and any input that failed.
"""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.fuzz import TARGETS, write_seeds


def fuzz(build, target, seconds):
    folder = build / "runs" / target
    write_seeds(target, folder / "inputs")
    options = [f"-max_total_time={seconds}", "-timeout=30", f"-artifact_prefix={folder}/", "-print_final_stats=1"]
    with open(folder / "log", "w") as log:
        failed = subprocess.run([build / f"fuzz_{target}", *options, folder / "inputs"], stderr=log).returncode
    text = (folder / "log").read_text(errors="replace")
    if failed:
        print(f"{target}: FAILED; the input and the log are in {folder}\n{text[-4000:]}", flush=True)
    else:
        executions, edges = re.findall(r"#(\d+)\s+DONE\s+cov: (\d+)", text)[-1]
        print(f"{target}: {int(executions):,} executions, {int(edges):,} edges, nothing found", flush=True)
    return not failed


def main(build, seconds, *targets):
    if unknown := set(targets) - set(TARGETS):
        sys.exit(f"no fuzz target {', '.join(sorted(unknown))}; there are {', '.join(TARGETS)}")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda target: fuzz(Path(build), target, int(seconds)), targets or TARGETS))
    sys.exit(not all(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
