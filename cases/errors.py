"""The errors that reach users as one message, without a traceback."""


class InputError(ValueError):
    """A file, option or argument cannot be used. The message names the cause; commands exit with 2."""


class RunError(RuntimeError):
    """The input is valid, but the work failed, for example on a full disk. Commands exit with 1."""


class Stopped(RunError):
    """A run was asked to stop, and has written its checkpoint. Commands exit with 75."""


class EmptyTableError(InputError):
    """A file has no rows. Where rows are appended as time goes on, that is no fault."""
