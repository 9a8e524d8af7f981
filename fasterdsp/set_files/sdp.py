"""The streams that an SDP file describes (RFC 8866), as SMPTE ST 2110 and AES67 senders write it."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from ipaddress import ip_address
from typing import Any

from fasterdsp.set_files.entry import Entry
from topologies import InputError
from topologies.document import quoted

_SAMPLES_A_PIXEL = {
    "4:4:4": 3,
    "4:2:2": 2,
    "4:2:0": 1.5,
    "4:1:1": 1.5,
    "rgb": 3,
    "bgr": 3,
    "xyz": 3,
    "key": 1,
}
_SAMPLES_A_PIXEL |= {"rgba": 4, "bgra": 4}
_ACTIVE_SHARE = Fraction(1080, 1125)
"""A sender of raw video rests for the lines that a frame does not show."""
_AUDIO_BYTES = {"l8": 1, "l16": 2, "l24": 3, "l32": 4, "am824": 4}
_HEADER_BYTES = 14 + 20 + 8 + 12
"""Ethernet, IPv4, UDP and RTP."""


@dataclass
class _Section:
    """The session, or one of its media."""

    place: str
    lines: list[tuple[str, str]] = field(default_factory=list)

    def all(self, start: str) -> list[str]:
        """What follows a start such as "a=mid:" in each line that has it."""
        kind, _, rest = start.partition("=")
        return [
            text[len(rest) :].strip()
            for key, text in self.lines
            if key == kind and text.lower().startswith(rest.lower())
        ]

    def first(self, start: str) -> str:
        return next(iter(self.all(start)), "")

    def format(self) -> tuple[str, ...]:
        """Two copies have the same, whatever their payload types."""
        return self.first("m=").partition(" ")[0], *(
            self.first(key).partition(" ")[2] for key in ("a=rtpmap:", "a=fmtp:")
        )


def read(text: str, name: str) -> Iterator[Entry]:
    sections = [session := _Section(f"{name}:1")]
    for number, line in enumerate(text.splitlines(), 1):
        if found := re.fullmatch(r"\s*([a-z])=(.*)", line):
            sections += [_Section(f"{name}:{number}")] * (found[1] == "m")
            sections[-1].lines.append((found[1], found[2].strip()))
        elif line.strip():
            raise InputError(
                f"{name}:{number}: expected a line of SDP, such as c=IN IP4 239.1.1.1/32, got {quoted(line)}"
            )
    if not (media := [each for each in sections[1:] if each.first("m=").split()[1:2] != ["0"]]):
        raise InputError(f"{name}: describes no stream; expected a line that starts with m=")
    for main, *backups in _copies(session, media):
        fields = _copy(session, main)
        if title := session.first("s=").strip("- "):
            fields["name"] = title[:200]
        if bandwidth := _bandwidth(session, main, len(media)):
            fields["bandwidth"] = f"{math.ceil(bandwidth)}bps"
        for backup in backups:
            fields["backup"] = {"source": {}} | _copy(session, backup)
            if len(backups) > 1 or fields["backup"]["group"] == fields["group"]:
                raise InputError(
                    f"{backup.place}: expected a pair to be two copies, each with a group of its own"
                )
        yield Entry(fields, main.place, is_of_sdp=True)


def _copies(session: _Section, media: list[_Section]) -> list[list[_Section]]:
    """RFC 7104 marks a pair with a=group:DUP. Some senders just list one format twice."""
    groups, by_id = session.all("a=group:DUP"), {each.first("a=mid:"): each for each in media}
    if not groups and len(media) == 2 and media[0].format() == media[1].format():
        return [media]
    for missing in (mid for group in groups for mid in group.split() if mid not in by_id):
        raise InputError(f"{session.place}: a=group:DUP names {quoted(missing)}, which no a=mid has")
    paired = [[by_id[mid] for mid in group.split()] for group in groups if group]
    return paired + [[each] for each in media if not any(each is copy for pair in paired for copy in pair)]


def _copy(session: _Section, media: _Section) -> dict[str, Any]:
    connection = media.first("c=") or session.first("c=")
    try:
        group = ip_address(connection.split()[2].partition("/")[0])
    except (IndexError, ValueError):
        group = None
    if not (group and group.is_multicast):
        raise InputError(
            f"{media.place}: expected c= with a multicast address, got {quoted(connection or None)}"
        )
    # RFC 4570: the mode, IN, the family, the group or *, and the sources.
    filters = (line.split() for line in media.all("a=source-filter:") or session.all("a=source-filter:"))
    sources = {
        s
        for f in filters
        if f[:1] == ["incl"] and f[3:4] and f[3].partition("/")[0].lower() in ("*", str(group))
        for s in f[4:]
    }
    return {"group": str(group)} | ({"source": {"address": min(sources)}} if len(sources) == 1 else {})


def _bandwidth(session: _Section, media: _Section, count: int) -> float | None:
    encoding, *rest = media.first("a=rtpmap:").partition(" ")[2].strip().lower().split("/")
    try:
        if encoding == "raw":
            return _of_raw_video(media)
        if encoding in _AUDIO_BYTES:
            packets = 1000 / Fraction(media.first("a=ptime:") or session.first("a=ptime:") or 1)
            samples = int(rest[0]) * int(rest[1] if rest[1:] else 1)
            return float(8 * (samples * _AUDIO_BYTES[encoding] + packets * _HEADER_BYTES))
        stated = media.first("b=AS:") or session.first("b=AS:") * (count == 1)
        return 1000 * float(Fraction(stated)) if stated else None
    except KeyError as error:
        raise InputError(
            f"{media.place}: the bandwidth cannot be worked out without a known {error.args[0]}"
        ) from None
    except (ValueError, IndexError, ZeroDivisionError, OverflowError) as error:
        raise InputError(f"{media.place}: the bandwidth cannot be worked out: {error}") from None


def _of_raw_video(media: _Section) -> float:
    """Raises KeyError, which names what is missing."""
    given = dict(re.findall(r"([\w-]+)\s*=\s*([^;\s]+)", media.first("a=fmtp:").lower()))
    if (samples := _SAMPLES_A_PIXEL.get(given["sampling"].rpartition("-")[2])) is None:
        raise KeyError("sampling")
    frames = Fraction(given.get("exactframerate") or media.first("a=framerate:") or given["exactframerate"])
    pixels = int(given["width"]) * int(given["height"]) * frames
    return float(pixels * int(given["depth"].removesuffix("f")) / _ACTIVE_SHARE) * samples
