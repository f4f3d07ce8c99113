"""The release. Units that another release left unfinished are done again; finished files are not."""

__version__ = "0.2.0"
