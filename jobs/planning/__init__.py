"""From a source to its plan."""
