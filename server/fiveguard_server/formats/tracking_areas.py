"""What joins an imported base station to a profile's radio unit."""

import re

from fiveguard_server.formats.errors import quoted
from fiveguard_server.formats.scalars import plain_forms

TRACKING_AREA_LABEL = "tac"


def tracking_area(text: str) -> str:
    """A code as typed, but for the `.0` that a data frame adds to whole numbers."""
    code = re.fullmatch(r"([0-9]{1,64})\.00?|([\w-]{1,64})", plain_forms(text))
    if code is None:
        raise ValueError(f"{quoted(text)} is not one tracking area code; write one such as 1001")
    return code[1] or code[2]
