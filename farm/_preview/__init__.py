"""Looking before leaping: `--dry-run` and `--sample`. Both run an ordinary job on excerpts of the sources."""
