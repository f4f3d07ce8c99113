"""The embedded coder: encode once, and cut to any smaller size. docs/embedded.md describes it and its format."""
