"""A stream's frame as it leaves in another VLAN."""

from controller.packets import ethernet, ip

ROUTER = "0e:fd:5d:00:00:01"
"""The address that a routed frame comes from."""
_PRIORITY = 0xF000


def relayed(data: bytes, vlan: int, is_routed: bool) -> bytes | None:
    """None if its TTL runs out, or if taking its tag off would leave it in the VLAN of an inner one."""
    frame = ethernet.parse(data)
    start = len(data) - len(frame.payload)
    outer, inner = (data[12:16], data[16:start]) if frame.tags else (b"", data[12:start])
    payload = _aged(frame) if is_routed else frame.payload
    if payload is None or (len(frame.tags) > 1 and not vlan):
        return None
    control = int.from_bytes(outer[2:]) & _PRIORITY | vlan
    tag = (outer[:2] or ethernet.DOT1Q.to_bytes(2)) + control.to_bytes(2) if vlan else b""
    return data[:6] + (ethernet.pack(ROUTER) if is_routed else data[6:12]) + tag + inner + payload


def _aged(frame: ethernet.Frame) -> bytes | None:
    packet, is_ipv4 = bytearray(frame.payload), frame.ethertype == ethernet.IPV4
    if packet[at := 8 if is_ipv4 else 7] <= 1:
        return None
    packet[at] -= 1
    if is_ipv4:
        packet[10:12] = bytes(2)
        packet[10:12] = ip.checksum(bytes(packet[: 4 * (packet[0] & 0xF)])).to_bytes(2)
    return bytes(packet)
