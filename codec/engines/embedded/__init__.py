"""The embedded coder: encode once, and cut to any smaller size. See docs/internals/embedded.md."""
