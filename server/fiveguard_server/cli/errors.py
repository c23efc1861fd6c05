"""How a command ends."""

DONE = 0
FAILED = 1
WRONG_USAGE = 2
REJECTED = 3
# What a shell reports for SIGINT and SIGPIPE.
INTERRUPTED = 130
PIPE_CLOSED = 141


class CommandError(Exception):
    """A failure that the user can act on. It is printed as one message, with exit status 1."""


class UsageError(CommandError):
    """Options that make no sense together, or a bad environment variable. Exit status 2."""
