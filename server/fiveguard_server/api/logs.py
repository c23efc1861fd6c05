"""One JSON object a line on standard error, from this process and its libraries."""

import logging
import sys

import structlog
from structlog.typing import Processor

LEVELS = ("debug", "info", "warning", "error")


def configure_logs(level: str) -> None:
    number = logging.getLevelNamesMapping()[level.upper()]
    fields: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        # Plain text, because structured tracebacks show local variables, which may hold tokens.
        structlog.processors.format_exc_info,
    ]
    render = structlog.processors.JSONRenderer()
    structlog.configure(
        processors=[*fields, render],
        wrapper_class=structlog.make_filtering_bound_logger(number),
        logger_factory=lambda *_: _LineWriter(),
        cache_logger_on_first_use=True,
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            processor=render, foreign_pre_chain=[structlog.stdlib.add_logger_name, *fields]
        )
    )
    # gRPC logs this, with a traceback, when a caller gives up just as its reply leaves.
    handler.addFilter(lambda record: not str(record.msg).startswith("ExecuteBatchError"))
    # Libraries stay at warnings: their debug lines can show metadata and connection strings.
    logging.basicConfig(handlers=[handler], level=max(number, logging.WARNING), force=True)
    logging.captureWarnings(True)


class _LineWriter:
    """A full disk or a closed pipe costs the line, never the call that logs it."""

    def msg(self, line: str) -> None:
        try:
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
        except (OSError, ValueError):
            pass

    debug = info = warning = error = critical = exception = msg
