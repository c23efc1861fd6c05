"""Prometheus metrics. docs/metrics.md lists them."""

from fiveguard_server.metrics.exposition import CONTENT_TYPE
from fiveguard_server.metrics.page import Metrics

__all__ = ["CONTENT_TYPE", "Metrics"]
