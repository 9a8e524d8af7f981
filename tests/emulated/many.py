"""Run on a host: sends numbered packets to many groups, or receives them, until its input ends.

`send COUNT` and `receive COUNT` answer each line of input with a tally for each group that has been heard.
"""

import json
import select
import socket
import sys
import time
from pathlib import Path

PORT, ROUND, LIFETIME = 5002, 0.1, 300


def groups(count):
    return [f"239.9.0.{number}" for number in range(1, count + 1)]


def main(role, count):
    sys.path.insert(0, str(Path(__file__).parents[2] / "mininet_scripts"))
    from traffic import Tally

    sockets, tallies = {}, {}
    for group in groups(int(count)):
        sockets[udp := socket.socket(socket.AF_INET, socket.SOCK_DGRAM)] = group
        if role == "receive":
            udp.bind((group, PORT))
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + bytes(4))
    print(flush=True)
    end, turn, senders = time.monotonic() + LIFETIME, 0, list(sockets.items()) * (role == "send")
    while time.monotonic() < end:
        waited = [sys.stdin] if senders else [sys.stdin, *sockets]
        for ready in select.select(waited, [], [], ROUND / len(sockets) if senders else 1)[0]:
            if ready is not sys.stdin:
                number, group = int.from_bytes(ready.recv(64)), sockets[ready]
                if group in tallies:
                    tallies[group].add(number, 0)
                else:
                    tallies[group] = Tally(number, number, 0)
            elif sys.stdin.readline():
                print(json.dumps({group: tally.report() for group, tally in tallies.items()}), flush=True)
            else:
                return
        if senders:
            number, index = divmod(turn := turn + 1, len(senders))
            senders[index][0].sendto(number.to_bytes(4), (senders[index][1], PORT))


if __name__ == "__main__":
    main(*sys.argv[1:])
