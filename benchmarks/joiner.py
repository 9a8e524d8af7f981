"""Run on a host: for each line of input, join, print the seconds until the first packet, and leave."""

import contextlib
import socket
import sys
import time


def main(group: str, port: int) -> None:
    request = socket.inet_aton(group) + bytes(4)
    for _ in sys.stdin:
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind((group, port))
            udp.settimeout(5)
            start = time.perf_counter()
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
            with contextlib.suppress(TimeoutError):
                udp.recv(2048)
            seconds = time.perf_counter() - start
        print(seconds, flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
