"""The values that maps, configurations and scenarios share, read as people write them."""

import math
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer

from topologies.document import quoted

MAX_DELAY = 10
MAX_COST = 1e12
REFERENCE_BANDWIDTH = 100e9
"""Priced by bandwidth, a link of this speed costs 1, and one of a tenth of it costs 10."""

_QUANTITY = re.compile(r"(\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+)\s*(\S*)", re.ASCII)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_SECONDS = {
    "": 1.0,
    "s": 1.0,
    "us": 1e-6,
    "\u00b5s": 1e-6,
    "\u03bcs": 1e-6,
    "ms": 1e-3,
    "min": 60.0,
    "h": 3600.0,
}


def parse_dpid(value: Any) -> int:
    """Read a datapath id. As text, sixteen digits are hexadecimal, as Open vSwitch prints them.

    >>> [parse_dpid(text) for text in ("16", "0x10", "0000000000000010", "00:00:00:00:00:00:00:10")]
    [16, 16, 16, 16]
    """
    if type(value) is int and 0 <= value < 2**64:
        return value
    text = str(value).strip().lower()
    if re.fullmatch(r"[0-9a-f]{16}|0x[0-9a-f]{1,16}", text):
        return int(text, 16)
    if re.fullmatch(r"[0-9a-f]{2}([:-][0-9a-f]{2}){5,7}|[0-9a-f]{4}(:[0-9a-f]{4}){3}", text):
        return int(re.sub("[:-]", "", text), 16)
    if re.fullmatch(r"0*[0-9]|[1-9][0-9]{1,19}", text) and int(text) < 2**64:
        return int(text)
    if re.fullmatch(r"0[0-9]{1,14}", text):
        digits = text.lstrip("0")
        raise ValueError(f"{quoted(value)} could be decimal or hexadecimal; write {digits} or 0x{digits}")
    raise ValueError(
        "expected a datapath id such as 1, 0x1, 0000000000000001 or 00:00:00:00:00:00:00:01, "
        f"got {quoted(value)}"
    )


def parse_bandwidth(value: Any) -> float:
    """Read a rate, in bits a second. The unit is required: Mininet means megabits by a bare number.

    >>> parse_bandwidth("2.5 Gb/s")
    2500000000.0
    """
    found = _QUANTITY.fullmatch(str(value).strip())
    unit = found and re.fullmatch(r"([kmgt]?)(bps|b/s|bit|bits|bit/s|bits/s|)", found[2].lower())
    if found and unit and found[2]:
        if re.search(r"B(ps|/s)", found[2]):
            raise ValueError(f"{quoted(value)} reads as bytes; give bits a second, such as 100Mbps")
        rate = float(found[1]) * _PREFIXES[unit[1]]
        if 1 <= rate < math.inf:
            return rate
    raise ValueError(f"expected a bandwidth with its unit, such as 100Mbps or 10Gbps, got {quoted(value)}")


def format_bandwidth(rate: float, unit: str = "bps", separator: str = "", largest: str = "T") -> str:
    """Write a rate to four digits, with a prefix no larger than `largest`.

    >>> format_bandwidth(2.5e6), format_bandwidth(0)
    ('2.5Mbps', '0bps')
    >>> format_bandwidth(2e12, "b/s", " ", largest="G")
    '2000 Gb/s'
    """
    most = min(rate, _PREFIXES[largest.lower()])
    prefix = max(
        (prefix for prefix, size in _PREFIXES.items() if size <= most), key=_PREFIXES.__getitem__, default=""
    )
    return f"{rate / _PREFIXES[prefix]:.4g}{separator}{prefix if prefix == 'k' else prefix.upper()}{unit}"


def parse_duration(value: Any) -> float:
    """Read a time, in seconds.

    >>> parse_duration("50ms"), parse_duration(2)
    (0.05, 2.0)
    """
    found = _QUANTITY.fullmatch(str(value).strip().lower())
    if not found or found[2] not in _SECONDS:
        raise ValueError(f"expected a time such as 2, 1.5s, 50ms or 5min, got {quoted(value)}")
    return float(found[1]) * _SECONDS[found[2]]


def parse_delay(value: Any) -> float:
    """Read a delay, in seconds. It needs its unit, since some mean seconds by 5 and others milliseconds.

    >>> parse_delay("5ms"), parse_delay(0)
    (0.005, 0.0)
    """
    found = _QUANTITY.fullmatch(str(value).strip().lower())
    if not found or found[2] not in _SECONDS or (float(found[1]) and not found[2]):
        raise ValueError(f"expected a time with its unit, such as 5ms or 250us, got {quoted(value)}")
    if (seconds := parse_duration(value)) > MAX_DELAY:
        raise ValueError(f"expected at most {MAX_DELAY} s, got {quoted(value)}")
    return seconds


def parse_loss(value: Any) -> float:
    """Read a percentage of packets. It needs its sign, since some mean half by 0.5 and others 0.5%.

    >>> parse_loss("0.5%"), parse_loss(0)
    (0.005, 0.0)
    """
    found = _QUANTITY.fullmatch(str(value).strip())
    if not found or found[2] not in ("%", "") or (float(found[1]) and not found[2]) or float(found[1]) > 50:
        raise ValueError(f"expected a percentage up to 50%, such as 0.5%, got {quoted(value)}")
    return float(found[1]) / 100


Loss = Annotated[float, BeforeValidator(parse_loss)]
Dpid = Annotated[int, BeforeValidator(parse_dpid)]
Bandwidth = Annotated[float, BeforeValidator(parse_bandwidth)]
Duration = Annotated[float, BeforeValidator(parse_duration)]
Delay = Annotated[float, BeforeValidator(parse_delay), PlainSerializer(lambda seconds: f"{seconds!r}s")]
Cost = Annotated[float, Field(ge=0, le=MAX_COST)]
