"""The number of this release. The build reads it from here, and so does everything that reports it."""

__version__ = "0.3.0"
