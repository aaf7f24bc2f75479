"""The release's number, below everything that stamps it on a file."""

__version__ = "0.1.0"
