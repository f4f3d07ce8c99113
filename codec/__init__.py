"""Private to gopfarm: engines, thumbnails and metrics. The public API is `farm`."""

__all__: list[str] = []
