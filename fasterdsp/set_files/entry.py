from typing import Any, NamedTuple


class Entry(NamedTuple):
    """One stream, as the API takes it."""

    fields: dict[str, Any]
    place: str
    """Its file and line."""
    is_of_sdp: bool = False
    """An SDP file says nothing of receivers, so unless some are given the stream keeps those that it has."""
