"""The errors that the command line turns into one message and an exit status."""


class GskError(Exception):
    """A failure whose message names the cause. Exit status 1."""


class InputError(GskError, ValueError):
    """A bad option, setting or file. Exit status 2."""
