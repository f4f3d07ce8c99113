"""The run loop, which knows nothing of Ray."""
