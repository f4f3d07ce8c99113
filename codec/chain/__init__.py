"""The one path for pictures: a source feeds a chain of filters, which ends in an engine."""
