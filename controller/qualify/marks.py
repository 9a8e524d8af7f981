"""The codec, for rules with a cookie and group ids of their own. A running controller leaves those alone."""

from collections.abc import Iterator

from controller.model.events import Event, RulesRead
from controller.model.flows import Group
from controller.model.messages import Body, Message, Request
from controller.openflow.decode import decode
from controller.openflow.encode import encode
from controller.openflow.wire import HEADER, MULTIPART, Type
from controller.rules.layout import COOKIE, TREE_GROUPS, owns_group

GROUPS = range(0xFC000000, 0xFD000000)
"""As high as the controller's, since a switch may refuse high ids."""
_COOKIE = b"\xfd\x5etrials"
_IN_CHANGE, _IN_REQUEST, _IN_ENTRY, _ID = 8, 32, 24, 4
"""Where the cookie is, and a group entry's id."""
_ENTRIES = HEADER.size + MULTIPART.size


def encoded(message: Message) -> bytes:
    data = encode(message)
    if data[1] == Type.FLOW_MOD:
        return _with(data, _IN_CHANGE, _COOKIE)
    return _with(data, _IN_REQUEST, _COOKIE) if message.body is Request.FLOWS else data


def decoded(request: Body, dpid: int, answer: bytes) -> Event | None:
    """`Request.FLOWS` lists the trials' flows, `Count` the controller's, and `GROUPS` the entries of both."""
    if answer[1] != Type.MULTIPART_REPLY or request not in (Request.FLOWS, Request.GROUPS):
        return decode(dpid, answer)
    head = answer[:_ENTRIES]
    if request is Request.FLOWS:
        ours = (entry for entry in _entries(answer) if entry.startswith(_COOKIE, _IN_ENTRY))
        return decode(dpid, head + b"".join(_with(entry, _IN_ENTRY, COOKIE.to_bytes(8)) for entry in ours))
    entries = {int.from_bytes(entry[_ID : _ID + 4]): entry for entry in _entries(answer)}
    ids = [number for number in entries if number in GROUPS or owns_group(number)]
    read = decode(dpid, head + b"".join(_with(entries[n], _ID, TREE_GROUPS.start.to_bytes(4)) for n in ids))
    if not isinstance(read, RulesRead):
        return read
    groups = (rule for rule in read.rules if isinstance(rule, Group))
    return read._replace(rules=tuple(group._replace(id=n) for n, group in zip(ids, groups, strict=True)))


def _with(data: bytes, start: int, value: bytes) -> bytes:
    return data[:start] + value + data[start + len(value) :]


def _entries(listing: bytes) -> Iterator[bytes]:
    start = _ENTRIES
    while start < len(listing):
        end = start + max(int.from_bytes(listing[start : start + 2]), 8)
        yield listing[start:end]
        start = end
