"""The Python client of the fiveguard admission service.

Messages and enum values are in `fiveguard.v1`, and exceptions in `fiveguard.errors`.
"""

from fiveguard import errors, v1
from fiveguard._async import AsyncClient, AsyncEventStream
from fiveguard._session import DEFAULT_ADDRESS
from fiveguard._sync import Client, EventStream
from fiveguard._tls import Tls
from fiveguard.errors import FiveguardError

__all__ = [
    "DEFAULT_ADDRESS",
    "AsyncClient",
    "AsyncEventStream",
    "Client",
    "EventStream",
    "FiveguardError",
    "Tls",
    "errors",
    "v1",
]
