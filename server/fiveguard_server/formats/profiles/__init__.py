"""Turns a 3GPP TS 28.541 ServiceProfile or SliceProfile into a slice spec."""

from fiveguard_server.formats.profiles.conversion import Conversion, convert_profile
from fiveguard_server.formats.profiles.template import TEMPLATES

__all__ = ["TEMPLATES", "Conversion", "convert_profile"]
