"""Probes: LLDP frames that say, under a keyed hash, which port they left and when."""

import hashlib
import hmac
import struct
from functools import lru_cache
from typing import NamedTuple

from controller.model import Port
from controller.packets import ethernet
from controller.packets.ethernet import MalformedError

NEAREST_BRIDGE = "01:80:c2:00:00:0e"
ECHO = "0f:fd:5e:00:00:01"
"""A probe to this address is sent straight back by the next switch, with no help from the controller."""

_CHASSIS, _PORT, _TIME_TO_LIVE, _ORGANISATION = 1, 2, 3, 127
_LOCALLY_ASSIGNED = b"\x07"
_OURS = bytes.fromhex("0efd5d01")
_CLAIM = struct.Struct("!QId")
_DIGEST_BYTES = 16
_SIGNED_BYTES = _CLAIM.size + _DIGEST_BYTES
_END = bytes(2)


class Probe(NamedTuple):
    port: Port
    sent: float


def build(probe: Probe, key: bytes, mac: str, destination: str = NEAREST_BRIDGE) -> bytes:
    return _head(probe.port, mac, destination) + sign(probe, key) + _END


@lru_cache(maxsize=2**14)
def _head(port: Port, mac: str, destination: str) -> bytes:
    """All that comes before the signature."""
    fields = (
        (_CHASSIS, _LOCALLY_ASSIGNED + b"fasterdsp:%016x" % port.dpid),
        (_PORT, _LOCALLY_ASSIGNED + b"%d" % port.number),
        (_TIME_TO_LIVE, (120).to_bytes(2)),
        (_ORGANISATION, _OURS + bytes(_SIGNED_BYTES)),
    )
    payload = b"".join((kind << 9 | len(value)).to_bytes(2) + value for kind, value in fields)
    return ethernet.build(ethernet.Frame(destination, mac, ethernet.LLDP, payload))[:-_SIGNED_BYTES]


def parse(payload: bytes, key: bytes) -> Probe | None:
    """The probe in an LLDP payload, or None for another device's LLDP."""
    start, size = 0, len(payload)
    while start < size:
        head = payload[start] << 8 | payload[start + 1] if start + 1 < size else 0
        first, start = start + 2, start + 2 + (head & 511)
        if start > size:
            raise MalformedError("truncated LLDP")
        if head >> 9 == 0:
            break
        if head >> 9 == _ORGANISATION and payload.startswith(_OURS, first, start):
            return verify(payload[first + len(_OURS) : start], key)
    return None


def sign(probe: Probe, key: bytes) -> bytes:
    claim = _CLAIM.pack(*probe.port, probe.sent)
    return claim + _digest(key, claim)


def verify(data: bytes, key: bytes) -> Probe:
    """The inverse of `sign`. Padding may follow."""
    claim, digest = data[: _CLAIM.size], data[_CLAIM.size : _SIGNED_BYTES]
    if not hmac.compare_digest(digest, _digest(key, claim)):
        raise MalformedError("probe with a wrong signature")
    dpid, number, sent = _CLAIM.unpack(claim)
    return Probe(Port(dpid, number), sent)


def _digest(key: bytes, claim: bytes) -> bytes:
    # Unlike `hmac.digest`, this keeps the GIL, which is slow to get back while the solver is running.
    return hashlib.blake2b(claim, digest_size=_DIGEST_BYTES, key=key).digest()
