"""The flow and the units of a job with `--container hls`."""
