"""Reading containers and discs."""
