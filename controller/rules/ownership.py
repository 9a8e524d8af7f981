"""Telling our rules and packets from those of other applications on the same switch."""

from controller.rules.layout import COOKIE, COOKIE_MASK, Table, owns_group

__all__ = ["OUR_COOKIES", "owns_cookie", "owns_group", "owns_packet_in"]

OUR_COOKIES = COOKIE, COOKIE_MASK
"""The cookie that each of our flows gets, and the mask that selects them all."""


def owns_cookie(cookie: int) -> bool:
    return cookie & COOKIE_MASK == COOKIE


def owns_packet_in(cookie: int, table: int) -> bool:
    """A switch may leave the cookie out, but it always names the table."""
    return owns_cookie(cookie) or table == Table.PUNT
