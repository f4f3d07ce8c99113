"""The engines, each of which keeps to `codec.contract`."""
