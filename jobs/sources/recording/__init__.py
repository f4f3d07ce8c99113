"""When and where a source was recorded, and its time code."""
