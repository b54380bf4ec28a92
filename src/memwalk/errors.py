"""Errors that the user can act on: the command line prints them without a traceback."""


class MemwalkError(Exception):
    """A failure whose message names the cause."""


class ConfigError(MemwalkError, ValueError):
    """A setting that is wrong or ambiguous."""


class StorageError(MemwalkError):
    """The results folder cannot be written to."""


def explain(error: MemwalkError | PermissionError) -> str:
    """The message for the user. In a shared folder any file may be another user's."""
    if isinstance(error, PermissionError):
        return f"you have no permission for {error.filename}. Its owner can give it, as with chmod -R g+rwX."
    return str(error)
