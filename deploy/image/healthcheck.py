"""The image's health check: exits with 0 when the server at FIVEGUARD_HTTP is ready."""

import os
import sys
from http.client import HTTPConnection, HTTPException

_LOOPBACK = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}

host, _, port = os.environ["FIVEGUARD_HTTP"].rpartition(":")
try:
    connection = HTTPConnection(f"{_LOOPBACK.get(host, host)}:{port}", timeout=4)
    connection.request("GET", "/readyz")
    status = connection.getresponse().status
except (OSError, HTTPException) as error:
    sys.exit(f"/readyz: {error}")
sys.exit(0 if status == 200 else f"/readyz: status {status}")
