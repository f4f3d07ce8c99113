"""Decoders that turn captions and subtitles into plain text."""
