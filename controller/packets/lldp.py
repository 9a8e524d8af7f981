"""Probes: LLDP frames that say, under a keyed hash, which port they left and when."""

import hmac
import struct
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


class Probe(NamedTuple):
    port: Port
    sent: float


def build(probe: Probe, key: bytes, mac: str, destination: str = NEAREST_BRIDGE) -> bytes:
    fields = (
        (_CHASSIS, _LOCALLY_ASSIGNED + b"fasterdsp:%016x" % probe.port.dpid),
        (_PORT, _LOCALLY_ASSIGNED + b"%d" % probe.port.number),
        (_TIME_TO_LIVE, (120).to_bytes(2)),
        (_ORGANISATION, _OURS + sign(probe, key)),
        (0, b""),
    )
    payload = b"".join((kind << 9 | len(value)).to_bytes(2) + value for kind, value in fields)
    return ethernet.build(ethernet.Frame(destination, mac, ethernet.LLDP, payload))


def parse(payload: bytes, key: bytes) -> Probe | None:
    """The probe in an LLDP payload, or None for another device's LLDP."""
    start = 0
    while start < len(payload):
        kind, length = divmod(int.from_bytes(payload[start : start + 2]), 512)
        value, start = payload[start + 2 : start + 2 + length], start + 2 + length
        if start > len(payload):
            raise MalformedError("truncated LLDP")
        if kind == 0:
            break
        if kind == _ORGANISATION and value.startswith(_OURS):
            return verify(value[len(_OURS) :], key)
    return None


def sign(probe: Probe, key: bytes) -> bytes:
    claim = _CLAIM.pack(*probe.port, probe.sent)
    return claim + _digest(key, claim)


def verify(data: bytes, key: bytes) -> Probe:
    """The inverse of `sign`. Padding may follow."""
    claim, digest = data[: _CLAIM.size], data[_CLAIM.size : _CLAIM.size + _DIGEST_BYTES]
    if not hmac.compare_digest(digest, _digest(key, claim)):
        raise MalformedError("probe with a wrong signature")
    dpid, number, sent = _CLAIM.unpack(claim)
    return Probe(Port(dpid, number), sent)


def _digest(key: bytes, claim: bytes) -> bytes:
    return hmac.digest(key, claim, "sha256")[:_DIGEST_BYTES]
