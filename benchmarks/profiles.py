"""The basic profile beside the full one, on the network of `scale`."""

from benchmarks.scale import STREAMS, SWITCHES, measure
from benchmarks.tables import print_table

PROFILES = {
    "full": {},
    "basic": {"profile": "basic"},
    "basic, no groups": {"profile": "basic", "groups": False},
}


def main() -> None:
    columns = [dict(measure(False, openflow=openflow)) for openflow in PROFILES.values()]
    # That count goes by labels.
    names = [name for name in columns[0] if "other streams" not in name]
    rows = [(name, *(column[name] for column in columns)) for name in names]
    print_table([f"{SWITCHES} switches, {STREAMS:,} streams", *PROFILES], rows)


if __name__ == "__main__":
    main()
