"""Run on a host: sends reports for new groups, or packets to them, until its input ends or for a minute."""

import select
import socket
import sys
import time
from ipaddress import ip_address
from pathlib import Path

RATE = 10_000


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
                sent += 1
    print(sent)


if __name__ == "__main__":
    main(*sys.argv[1:])
