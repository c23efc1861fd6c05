"""Callers and their rights."""

from enum import Enum
from typing import NamedTuple


class Role(Enum):
    VIEWER = "viewer"
    ORCHESTRATOR = "orchestrator"
    ADMIN = "admin"


ROLE_NAMES = tuple(role.value for role in Role)

_READS = frozenset({"GetSlice", "ListSlices", "WatchEvents", "GetSubstrate", "GetUsage"})
_SLICE_CHANGES = frozenset({"AdmitSlice", "UpdateSlice", "RenewSlice", "ReleaseSlice"})


class Caller(NamedTuple):
    name: str
    """Becomes the `owner` of the slices that it admits."""
    role: Role

    def may_call(self, rpc: str) -> bool:
        if self.role is Role.ADMIN or rpc in _READS:
            return True
        return self.role is Role.ORCHESTRATOR and rpc in _SLICE_CHANGES

    @property
    def confined(self) -> bool:
        """It sees only its own slices."""
        return self.role is Role.ORCHESTRATOR

    def sees(self, owner: str) -> bool:
        return not self.confined or owner == self.name


ANYONE = Caller("", Role.ADMIN)
"""Every caller of a server without authentication."""
