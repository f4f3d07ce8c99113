"""The ways into native code: our C core and FFmpeg's decoders."""
