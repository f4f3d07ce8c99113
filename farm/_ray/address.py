"""Connect to a Ray cluster that is already running."""

import contextlib
import os
import re
import socket
from collections.abc import Iterator

from farm._ray import node_records
from jobs.errors import UsageError

# Tells a detached job its cluster. Ray's job server sets RAY_ADDRESS too, but may take any Ray on the machine for it.
HEAD = "_GOPFARM_HEAD"
_CONNECT_SECONDS = 10


def resolve(address: str) -> str:
    """`auto` is RAY_ADDRESS, else the cluster of a node that `farm cluster` started here, else left to Ray."""
    if address == "auto":
        given = os.environ.get(HEAD) or os.environ.get("RAY_ADDRESS")
        address = given or next((node.address for node in node_records.running()), "auto")
    if address != "auto" and not address.startswith(("http://", "https://")):
        check_reachable(address)
    return address


def check_reachable(address: str) -> str:
    """Ray itself would try for minutes. Returns this machine's address on the way there."""
    parts = re.fullmatch(r"(?:ray://)?\[?([^/\[\]]+)\]?:([0-9]{1,5})", address)
    if parts is None or int(parts[2]) > 65535:
        raise UsageError(f"{address!r} is not the address of a cluster; write HOST:PORT")
    try:
        with socket.create_connection((parts[1], int(parts[2])), _CONNECT_SECONDS) as connection:
            return str(connection.getsockname()[0])
    except (OSError, UnicodeError) as error:
        raise UsageError(f"no Ray cluster answers at {address}: {getattr(error, 'strerror', None) or error}") from None


@contextlib.contextmanager
def connected(address: str) -> Iterator[None]:
    if address.startswith(("http://", "https://")):
        raise UsageError(f"{address} is a job server; add --detach, or give the head's HOST:PORT")
    address = resolve(address)
    from farm._ray import local_cluster  # which every command would otherwise wait for

    with local_cluster.quiet_ray():
        import ray

        if ray.is_initialized():
            raise UsageError("this process is connected to Ray already; leave the address out to use that cluster")
        try:
            try:
                local_cluster.init(address)
            except ray.exceptions.AuthenticationError:
                raise wrong_token(address) from None
            except ConnectionError as error:
                hint = "run this on one of its nodes (`farm cluster join --cpus 0` makes one), or add --detach"
                raise UsageError(f"cannot use the cluster at {address} ({error}); {hint}") from None
            yield
        finally:
            ray.shutdown()


def wrong_token(address: str) -> UsageError:
    hint = "copy the head's ~/.ray/auth_token, or set RAY_AUTH_TOKEN"
    return UsageError(f"the cluster at {address} needs its token: {hint}")
