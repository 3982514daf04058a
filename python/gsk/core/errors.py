"""The errors that the command line turns into one message and an exit status."""

NO_KEY_STATUS = 3
"""The exit status where all is sound, but there is no key or none to be expected."""


class GskError(Exception):
    """A failure whose message names the cause. Exit status 1."""


class InputError(GskError, ValueError):
    """A bad option, setting or file. Exit status 2."""


def exit_status(error: GskError) -> int:
    return 2 if isinstance(error, InputError) else 1
