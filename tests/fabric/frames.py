"""The frames that hosts send, and the fields that a switch reads from a frame."""

import functools
import struct
from functools import lru_cache
from ipaddress import ip_address

IN_PORT, METADATA, ETH_DST, ETH_SRC, ETH_TYPE, VLAN_VID, VLAN_PCP, IP_PROTO = 0, 2, 3, 4, 5, 6, 7, 10
IPV4_SRC, IPV4_DST, IPV6_SRC, IPV6_DST, ICMPV6_TYPE = 11, 12, 26, 27, 29
IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = range(1, 7)
BROADCAST = b"\xff" * 6


@lru_cache(maxsize=4096)
def fields(frame):
    found = {ETH_DST: int.from_bytes(frame[:6]), ETH_SRC: int.from_bytes(frame[6:12]), VLAN_VID: 0}
    rest = frame[12:]
    if rest[:2] == b"\x81\x00":
        found[VLAN_PCP] = rest[2] >> 5
        found[VLAN_VID], rest = 0x1000 | int.from_bytes(rest[2:4]) & 0xFFF, rest[4:]
    found[ETH_TYPE], ip = int.from_bytes(rest[:2]), rest[2:]
    if found[ETH_TYPE] == 0x0800 and len(ip) >= 20:
        found |= {IP_PROTO: ip[9], IPV4_SRC: int.from_bytes(ip[12:16]), IPV4_DST: int.from_bytes(ip[16:20])}
    elif found[ETH_TYPE] == 0x86DD and len(ip) >= 49:
        protocol, kind = (ip[40], ip[48]) if ip[6] == 0 else (ip[6], ip[40])
        found |= {IP_PROTO: protocol, IPV6_SRC: int.from_bytes(ip[8:24]), IPV6_DST: int.from_bytes(ip[24:40])}
        found |= {ICMPV6_TYPE: kind} if protocol == 58 else {}
    return found


@functools.cache
def _packed(address):
    return ip_address(address).packed


def checksum(data):
    total = int.from_bytes(data + bytes(len(data) % 2))
    return (0xFFFF - (total % 0xFFFF or 0xFFFF)).to_bytes(2)


def ethernet(destination, source, ethertype, payload, vlan=0):
    tag = struct.pack("!HH", 0x8100, 5 << 13 | vlan) if vlan else b""
    return destination + source + tag + ethertype.to_bytes(2) + payload


def arp(mac, address, target, to=None, vlan=0):
    """A request, or a reply `to` a MAC address."""
    head = struct.pack("!HHBBH", 1, 0x0800, 6, 4, 2 if to else 1)
    body = head + mac + _packed(address) + (to or bytes(6)) + _packed(target)
    return ethernet(to or BROADCAST, mac, 0x0806, body, vlan)


def solicited(packet):
    """The target and the sender, if an IP packet is a neighbour solicitation."""
    is_one = len(packet) >= 64 and (packet[0] >> 4, packet[6], packet[40]) == (6, 58, 135)
    return (str(ip_address(packet[48:64])), str(ip_address(packet[8:24]))) if is_one else None


def advertisement(mac, address, to_mac, to, vlan=0):
    ends, body = _packed(address) + _packed(to), b"\x60\0\0\0" + _packed(address)
    check = checksum(ends + struct.pack("!II", 24, 58) + b"\x88\0\0\0" + body)
    header = struct.pack("!IHBB", 6 << 28, 24, 58, 255)
    return ethernet(to_mac, mac, 0x86DD, header + ends + b"\x88\0" + check + body, vlan)


def lacp(system, key, port):
    actor = struct.pack("!BBH6sHHHB3x", 1, 20, 0xFFFF, system, key, 255, port, 0x45)
    return ethernet(bytes.fromhex("0180c2000002"), system, 0x8809, (b"\1\1" + actor).ljust(110, b"\0"))


def ip_frame(mac, source, group, protocol, payload, vlan=0, fragment=0, ttl=1):
    source, group = ip_address(source).packed, ip_address(group).packed
    if len(group) == 4:
        header = struct.pack("!BxH2xHBB2x", 0x45, 20 + len(payload), fragment, ttl, protocol) + source + group
        packet = header[:10] + checksum(header) + header[12:] + payload
        return ethernet(bytes([1, 0, 0x5E, group[1] & 0x7F, *group[2:]]), mac, 0x0800, packet, vlan)
    if protocol == 58:
        pseudo = source + group + struct.pack("!II", len(payload), 58)
        payload = bytes([58, 0, 5, 2, 0, 0, 1, 0]) + payload[:2] + checksum(pseudo + payload) + payload[4:]
    header = struct.pack("!IHBB", 6 << 28, len(payload), 0 if protocol == 58 else protocol, ttl)
    return ethernet(b"\x33\x33" + group[-4:], mac, 0x86DD, header + source + group + payload, vlan)


@lru_cache(4096)
def udp(mac, source, group, vlan=0, ttl=8):
    return ip_frame(
        mac, source, group, 17, struct.pack("!HHHH", 5001, 5001, 26, 0) + bytes(18), vlan, ttl=ttl
    )


def vlan_of(frame):
    return fields(frame)[VLAN_VID] & 0xFFF


def retagged(frame, vlan):
    """With the same priority, if it has a tag before and after."""
    priority, rest = (frame[14] >> 5, frame[16:]) if fields(frame)[VLAN_VID] else (0, frame[12:])
    return frame[:12] + struct.pack("!HH", 0x8100, priority << 13 | vlan) * bool(vlan) + rest


def aged(frame):
    """With a TTL that is one lower, or None if it has run out."""
    start, is_ipv4 = 18 if fields(frame)[VLAN_VID] else 14, IPV4_SRC in fields(frame)
    ip = bytearray(frame[start:])
    ip[at := 8 if is_ipv4 else 7] -= 1
    if is_ipv4:
        ip[10:12] = checksum(bytes(ip[:10] + ip[12:20]))
    return frame[:start] + ip if ip[at] else None


def igmp(mac, source, destination, body, **options):
    return ip_frame(mac, source, destination, 2, body[:2] + checksum(body) + body[4:], **options)


def report(mac, source, records, vlan=0):
    """An IGMPv3 or MLDv2 report. Each record is (kind, group, sources)."""
    body = struct.pack("!H", len(records)) + b"".join(
        struct.pack("!BxH", kind, len(sources)) + b"".join(map(_packed, (group, *sources)))
        for kind, group, sources in records
    )
    if ":" in source:
        return ip_frame(mac, source, "ff02::16", 58, bytes([143, 0, 0, 0, 0, 0]) + body, vlan)
    return igmp(mac, source, "224.0.0.22", bytes([0x22, 0, 0, 0, 0, 0]) + body, vlan=vlan)


def old_message(mac, source, kind, group):
    """An IGMPv1, IGMPv2 or MLDv1 report or leave."""
    if ":" in source:
        return ip_frame(mac, source, group, 58, bytes([kind]) + bytes(7) + ip_address(group).packed)
    return igmp(mac, source, group, bytes([kind, 0, 0, 0]) + ip_address(group).packed)


def query(mac, source, interval=125, version=3, response=1):
    """A general query."""
    tail = bytes([2, interval, 0, 0]) * (version == 3)
    if ":" in source:
        return ip_frame(
            mac, source, "ff02::1", 58, struct.pack("!B3xH18x", 130, round(1000 * response)) + tail
        )
    return igmp(mac, source, "224.0.0.1", bytes([0x11, round(10 * response)]) + bytes(6) + tail)


def query_family(frame):
    """4 or 6 for a membership query, else None."""
    found = fields(frame)
    if found.get(ICMPV6_TYPE) == 130:
        return 6
    ip = frame[18:] if found[VLAN_VID] else frame[14:]
    return 4 if IPV4_SRC in found and found[IP_PROTO] == 2 and ip[4 * (ip[0] & 15)] == 0x11 else None
