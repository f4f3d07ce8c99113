"""Sound in the plan: which tracks the output gets, setting their packets aside, their times, and their pieces."""
