"""`farm cluster`."""

import ipaddress
import socket
from json import dumps
from typing import Annotated, Any

import typer

from farm._cli.status import Json
from farm._ray import node_records
from farm._ray.address import check_reachable
from farm._ray.members import members
from farm._ray.node_records import Node, Settings
from jobs.errors import UsageError

Cpus = Annotated[int | None, typer.Option(min=0, metavar="N", help="Cores to offer. Default: all.", show_default=False)]
Block = Annotated[bool, typer.Option("--block", help="Stay in the foreground, as a container or service must.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Run a Ray cluster on your own machines.", no_args_is_help=True)
    for command in (start, join, status, stop):
        group.command()(command)
    app.add_typer(group, name="cluster")


def start(
    host: Annotated[str, typer.Option(help="The address at which other machines reach this one.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="For nodes and jobs to connect to.")] = 6379,
    jobs_port: Annotated[int, typer.Option(min=1, max=65535, help="For the job server of --detach.")] = 8265,
    cpus: Cpus = None,
    block: Block = False,
) -> None:
    """Start a cluster with this machine as its head."""
    for node in node_records.running():
        if node.head:
            raise UsageError(f"a cluster is running here already, at {node.address}; `farm cluster stop` ends it")
    _run(Settings(None, _numeric(host), port, jobs_port, cpus), block)


def join(
    address: Annotated[str, typer.Argument(help="The head's HOST:PORT.", show_default=False)],
    host: Annotated[str | None, typer.Option(help="This machine's address. Default: the one facing the head.")] = None,
    cpus: Cpus = None,
    block: Block = False,
) -> None:
    """Add this machine to a cluster. It needs the head's ~/.ray/auth_token, or RAY_AUTH_TOKEN."""
    facing = check_reachable(address)
    _run(Settings(address, _numeric(host or facing), None, None, cpus), block)


def status(json: Json = False) -> None:
    """Show the nodes of the cluster that this machine is part of."""
    local = node_records.running()
    state: dict[str, Any] = {"address": None, "jobs": None, "nodes": [], "local": [node._asdict() for node in local]}
    if local:
        state |= {"address": local[0].address, "jobs": local[0].jobs, "nodes": members(local[0].address)}
    if json:
        print(dumps(state))
    else:
        print(f"Cluster at {state['address']}" if local else "No node that `farm cluster` started is running here")
        for node in state["nodes"]:
            print("  {name} ({host}, {id:.8}): {busy:g} of {cpus:g} cores busy".format(**node))
    raise typer.Exit(0 if local else 1)


def stop() -> None:
    """Stop the nodes that `farm cluster` started on this machine, and no other Ray."""
    lines = [f"Stopped {'the head' if node.head else 'a node'} of {node.address}" for node in node_records.stop()]
    print("\n".join(lines) or "No node that `farm cluster` started is running here")


def _run(settings: Settings, block: bool) -> None:
    if block:
        from farm._ray import node_process

        node_process.serve(settings, _announce)
    else:
        _announce(node_records.launch(settings))


def _announce(node: Node) -> None:
    print(f"{'Started a' if node.head else 'Joined the'} cluster at {node.address}", flush=True)
    if node.head:
        print(f"  run a job    farm submit INPUT -o OUT --address {node.address}")
        print(f"  add a node   farm cluster join {node.address}   (with this machine's ~/.ray/auth_token)")
        print(f"  job server   {node.jobs}", flush=True)


def _numeric(host: str) -> str:
    try:
        address = str(socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)[0][4][0])
    except (OSError, UnicodeError) as error:
        raise UsageError(f"--host is {host!r}: {error}") from None
    if ipaddress.ip_address(address).is_unspecified:
        raise UsageError(f"--host is {host}; give the address at which other machines reach this one")
    return address
