"""The live nodes of a cluster, and how busy they are."""

from typing import Any

from farm._ray.address import connected


def members(address: str) -> list[dict[str, Any]]:
    with connected(address):
        import ray
        from ray._private.state import available_resources_per_node

        free = available_resources_per_node()  # type: ignore[no-untyped-call]
        return [
            {
                "id": node["NodeID"],
                "name": node["NodeManagerHostname"],
                "host": node["NodeManagerAddress"],
                "cpus": (cpus := node["Resources"].get("CPU", 0)),
                "busy": cpus - free.get(node["NodeID"], {}).get("CPU", 0),
            }
            for node in ray.nodes()  # type: ignore[no-untyped-call]
            if node["Alive"]
        ]
