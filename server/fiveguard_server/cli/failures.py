"""Turns an expected failure into one clear message."""

import sys

from fiveguard import errors
from fiveguard_server.cli.errors import FAILED, WRONG_USAGE, CommandError, UsageError
from fiveguard_server.cli.terminal import harmless, indented
from fiveguard_server.formats.errors import FormatError
from fiveguard_server.local_server import LocalServerError

_EXPECTED = (CommandError, FormatError, LocalServerError, OSError)
_ADVICE: dict[type[Exception], str] = {
    errors.UnauthenticatedError: "Give a valid token with FIVEGUARD_TOKEN or --token-file.",
    errors.DeadlineExceededError: "Allow more time with --timeout.",
    errors.OutOfRangeError: "Read the state with `fiveguard list` and watch from its revision.",
}


def report(error: Exception) -> int:
    """Prints the error and returns the exit status. Anything else is a bug, and is raised."""
    if isinstance(error, errors.FiveguardError):
        lines = _call_failure(error)
    elif isinstance(error, _EXPECTED):
        first, *rest = str(error).split("\n")
        lines = [first, *indented(rest)]
    else:
        raise error
    print("fiveguard:", "\n".join(map(harmless, lines)), file=sys.stderr)
    return WRONG_USAGE if isinstance(error, UsageError) else FAILED


def _call_failure(error: errors.FiveguardError) -> list[str]:
    if isinstance(error, errors.UnavailableError) and not error.reason:
        lines = [error.message, _connection_advice(error.message)]
    elif error.violations:
        lines = [f"the request was refused ({error.reason or error.code.name})"]
        lines += [f"  {fault.field}: {fault.description}" for fault in error.violations]
    else:
        lines = [f"{error.message} ({error.reason or error.code.name})"]
    if advice := _ADVICE.get(type(error)):
        lines.append(advice)
    if error.outcome_unknown:
        lines.append("The change may have been made all the same.")
    return lines


def _connection_advice(message: str) -> str:
    cause = message.lower()
    if any(word in cause for word in ("ssl", "tls", "certificate", "verification")):
        return "Check that the server uses TLS, and check --tls-ca and --tls-server-name."
    if any(word in cause for word in ("closed", "reset", "broken pipe", "end of tcp")):
        return (
            "If the server uses TLS, give --tls or --tls-ca; "
            "for mutual TLS, --client-cert and --client-key as well."
        )
    return (
        "Start one with `fiveguard serve --substrate brain`, "
        "or name another with --server HOST:PORT."
    )
