"""Failures as gRPC statuses with `google.rpc` details."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import grpc
from google.rpc import error_details_pb2, status_pb2

from fiveguard_server.control.errors import ControlError
from fiveguard_server.validation import Fault, describe

DOMAIN = "fiveguard"

# Clients drop a reply whose metadata passes 8 KiB. The message travels twice, once with
# percent escapes, and some clients count the details in base64.
_METADATA_BYTES = 7400
_MESSAGE_BYTES = 700
_DESCRIPTION_BYTES = 300


@dataclass(eq=False)
class CallError(Exception):
    code: grpc.StatusCode
    reason: str
    """Clients match on it, so it never changes."""
    message: str
    faults: Sequence[Fault] = ()
    retry_after: float | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def invalid(cls, faults: Sequence[Fault]) -> Self:
        reason = "LIMIT_EXCEEDED" if all(it.past_limit for it in faults) else "INVALID_REQUEST"
        return cls(grpc.StatusCode.INVALID_ARGUMENT, reason, describe(faults, most=3), faults)

    @classmethod
    def of(cls, error: ControlError) -> Self:
        code = grpc.StatusCode[error.reason.code]
        return cls(code, error.reason, str(error), error.faults, error.retry_after, error.metadata)

    def status(self) -> status_pb2.Status:
        message = _shortened(self.message, _MESSAGE_BYTES)
        status = status_pb2.Status(code=self.code.value[0], message=message)
        metadata = {key: _shortened(text, _MESSAGE_BYTES) for key, text in self.metadata.items()}
        info = error_details_pb2.ErrorInfo(reason=self.reason, domain=DOMAIN, metadata=metadata)
        status.details.add().Pack(info)
        if self.retry_after is not None:
            retry = error_details_pb2.RetryInfo()
            retry.retry_delay.FromNanoseconds(int(self.retry_after * 1e9))
            status.details.add().Pack(retry)
        if self.faults:
            escaped = sum(1 if 32 <= byte < 127 and byte != 37 else 3 for byte in message.encode())
            room = (_METADATA_BYTES - escaped) * 3 // 4 - status.ByteSize()
            status.details.add().Pack(_bad_request(self.faults, room))
        return status


def _shortened(text: str, most_bytes: int) -> str:
    data = text.encode(errors="replace")
    return data[:most_bytes].decode(errors="ignore") + "..." * (len(data) > most_bytes)


def _bad_request(faults: Sequence[Fault], room: int) -> error_details_pb2.BadRequest:
    """Paths matter most, so the last faults give up their descriptions before any is dropped."""
    request = error_details_pb2.BadRequest()
    violations = request.field_violations
    for fault in faults:
        violations.add(
            field=fault.field, description=_shortened(fault.description, _DESCRIPTION_BYTES)
        )
    for violation in reversed(violations[1:]):
        if request.ByteSize() <= room:
            return request
        violation.description = ""
    while violations and request.ByteSize() > room:
        del violations[-1]
    return request
