"""The data that the stages hand each other."""
