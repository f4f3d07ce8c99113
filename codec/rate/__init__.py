"""The rate controller's models and decisions, in NumPy. docs/internals/rate-control.md explains them."""
