"""Names for processes that stay true after a process id is used again. They rest on Linux's /proc."""

import os


def identity(pid: int | None = None) -> str:
    """MACHINE-PID-START for a running process, by default this one; without /proc, MACHINE and START are empty."""
    pid = os.getpid() if pid is None else pid
    return f"{_machine()}-{pid}-{_start(pid)}"


def has_ended(name: str) -> bool:
    """True only where that is certain: the process was of this machine, and is gone."""
    machine, _, rest = name.partition("-")
    pid, _, start = rest.partition("-")
    return bool(machine) and machine == _machine() and pid.isdigit() and _start(int(pid)) != start


def _machine() -> str:
    """Differs after a reboot, and between containers that cannot see each other's processes."""
    try:
        with open("/proc/sys/kernel/random/boot_id") as file:
            return f"{file.read().strip().replace('-', '')}.{os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return ""


def _start(pid: int) -> str:
    try:
        with open(f"/proc/{pid}/stat", "rb") as file:
            fields = file.read().rpartition(b")")[2].split()
    except OSError:
        return ""
    return "" if fields[0] == b"Z" else fields[19].decode()
