"""The rules that a message must meet whatever the state. Each check lists the faulty fields."""

from fiveguard_server.validation.checker import Fault, describe
from fiveguard_server.validation.limits import Limits
from fiveguard_server.validation.requests import request_faults
from fiveguard_server.validation.specs import spec_faults
from fiveguard_server.validation.substrates import substrate_faults

__all__ = ["Fault", "Limits", "describe", "request_faults", "spec_faults", "substrate_faults"]
