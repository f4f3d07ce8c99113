"""Private to gopfarm: specs, plans, units of work, storage and manifests. The public API is `farm`."""

__all__: list[str] = []
