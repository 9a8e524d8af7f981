"""Run on a host: sends reports for new groups, or packets to them, until it gets input or for a minute.

It prints a line once it has sent `MANY`.
"""

import select
import socket
import sys
import time
from ipaddress import ip_address
from pathlib import Path

RATE, MANY = 10_000, 40_000


def main(interface, kind):
    sys.path.insert(0, str(Path(__file__).parents[2]))
    from tests.fabric import frames

    mac, start, sent = (2).to_bytes(6), time.monotonic(), 0
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.bind((interface, 0))
        while time.monotonic() < start + 60 and not select.select([sys.stdin], [], [], 0.002)[0]:
            for _ in range(min(round(RATE * (time.monotonic() - start)) - sent, 500)):
                group = str(ip_address("238.0.0.0") + sent)
                report = frames.report(mac, "10.0.0.2", [(frames.TO_EX, group, ())])
                raw.send(report if kind == "reports" else frames.udp(mac, "10.0.0.2", group))
                if (sent := sent + 1) == MANY:
                    print(flush=True)
    if sys.stdin.readline() and time.monotonic() < start + 60:
        print("still flooding")


if __name__ == "__main__":
    main(*sys.argv[1:])
