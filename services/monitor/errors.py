"""Errors that the command line tells apart. It imports this without loading the science."""

from floodglint.common.errors import PermanentError


class NoReadableFileError(PermanentError):
    """Every input file failed. Each has been reported with its cause."""
