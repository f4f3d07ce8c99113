"""Turn a video archive into playable H.264 and a searchable picture index."""
