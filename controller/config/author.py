"""Who is making a change through the API."""

import logging
from contextvars import ContextVar

TOKEN: ContextVar[str | None] = ContextVar("token", default=None)
"""Its name."""


def record(log: logging.Logger, message: str, *arguments: object) -> None:
    """Put a change in the history. However busy the log is, it is not left out."""
    name = TOKEN.get()
    by = f", with the token {name}" if name else ""
    log.info(f"{message}%s", *arguments, by, extra={"is_change": True})
