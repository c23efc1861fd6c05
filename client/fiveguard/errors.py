"""One exception class for each gRPC status. A rejection is an answer and raises nothing."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from grpc import StatusCode


class FieldViolation(NamedTuple):
    field: str
    """A path such as `spec.functions[0].mips`."""
    description: str


class FiveguardError(Exception):
    """A call failed. Statuses with no class of their own, such as INTERNAL, raise this one."""

    code: StatusCode = StatusCode.UNKNOWN

    def __init__(
        self,
        message: str,
        *,
        reason: str = "",
        metadata: Mapping[str, str] | None = None,
        violations: Sequence[FieldViolation] = (),
        retry_after: float | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        """For people; the wording may change."""
        self.reason = reason
        """The server's stable name for the error. Empty if the error is not the server's own."""
        self.metadata = dict(metadata or {})
        self.violations = tuple(violations)
        self.retry_after = retry_after
        """The seconds that the server asked the caller to wait."""
        self.outcome_unknown = False
        """An attempt got no clear answer, so the change may have been made all the same."""

    def __str__(self) -> str:
        unsaid = (fault for fault in self.violations if fault.field not in self.message)
        faults = "".join(f"; {fault.field}: {fault.description}" for fault in unsaid)
        return f"{self.reason or self.code.name}: {self.message}{faults}"


class InvalidArgumentError(FiveguardError):
    """The request is faulty; `violations` names each field."""

    code = StatusCode.INVALID_ARGUMENT


class NotFoundError(FiveguardError):
    """There is no such slice or resource."""

    code = StatusCode.NOT_FOUND


class AlreadyExistsError(FiveguardError):
    """The id belongs to a slice with another spec."""

    code = StatusCode.ALREADY_EXISTS


class AbortedError(FiveguardError):
    """The `version` or `revision` is stale: read again, then decide again."""

    code = StatusCode.ABORTED


class FailedPreconditionError(FiveguardError):
    """There is no substrate yet, or the new one cannot hold the admitted slices."""

    code = StatusCode.FAILED_PRECONDITION


class ResourceExhaustedError(FiveguardError):
    """The queue stayed full, or a message is too large."""

    code = StatusCode.RESOURCE_EXHAUSTED


class OutOfRangeError(FiveguardError):
    """A watch starts outside the kept history: list, then watch from the list's revision."""

    code = StatusCode.OUT_OF_RANGE


class UnauthenticatedError(FiveguardError):
    """The token is missing or unknown."""

    code = StatusCode.UNAUTHENTICATED


class PermissionDeniedError(FiveguardError):
    """The caller's role does not allow the call."""

    code = StatusCode.PERMISSION_DENIED


class UnavailableError(FiveguardError):
    """No server answered, or none could reach its store."""

    code = StatusCode.UNAVAILABLE


class DeadlineExceededError(FiveguardError):
    """No reply came within the call's timeout."""

    code = StatusCode.DEADLINE_EXCEEDED
