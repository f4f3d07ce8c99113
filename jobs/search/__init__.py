"""Reads a job's manifests: queries, look-ups by picture, sheets of thumbnails and chapters."""
