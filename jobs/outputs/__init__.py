"""From shards and tracks to a finished file."""
