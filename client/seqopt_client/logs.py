"""Structured logs. They go through the standard `seqopt` logger, so a program that embeds us stays quiet."""

import logging
import sys

import structlog

_root = logging.getLogger("seqopt")
_root.addHandler(logging.NullHandler())

log: structlog.stdlib.BoundLogger = structlog.wrap_logger(
    _root,
    wrapper_class=structlog.stdlib.BoundLogger,
    processors=[
        structlog.stdlib.filter_by_level,
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
        structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
    ],
).bind()


def configure_logs(level: str = "info", *, as_json: bool = False) -> None:
    """Send logs to standard error. Both forms quote their values, so users' text cannot forge a line."""
    renderer: structlog.typing.Processor = (
        structlog.processors.JSONRenderer()
        if as_json
        else structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), repr_native_str=True, sort_keys=False)
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(renderer))
    _root.handlers = [handler]
    _root.propagate = False
    _root.setLevel(level.upper())
