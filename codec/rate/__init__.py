"""The rate controller's models and decisions, in NumPy. docs/rate-control.md explains them."""
