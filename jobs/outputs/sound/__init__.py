"""Making the pieces of sound that the plan describes, and putting them in the output."""
