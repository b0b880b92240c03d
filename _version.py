"""The release, apart from the public API so that every layer may import it."""

__version__ = "0.4.0"
