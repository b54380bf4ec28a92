"""Errors that the user can act on: the command line prints them without a traceback."""


class MemwalkError(Exception):
    """A failure whose message names the cause."""


class ConfigError(MemwalkError, ValueError):
    """A setting that is wrong or ambiguous."""


class StorageError(MemwalkError):
    """The results folder cannot be written to."""
