"""Packages a ladder for streaming: CMAF segments, HLS playlists and a DASH manifest. See docs/guides/streaming.md."""
