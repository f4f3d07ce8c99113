"""Units, flows, the committer, and what starts, steers and checks a run."""
