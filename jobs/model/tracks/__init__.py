"""The data of sound and subtitle tracks."""
