"""Run on a host: answers each line of input with when the longest silence since the last line ended."""

import select
import socket
import sys
import time


def main(group: str, port: str) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        udp.bind((group, int(port)))
        udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + bytes(4))
        last, longest = time.time(), (0.0, 0.0)
        while ready := select.select([sys.stdin, udp], [], [], 60)[0]:
            if udp in ready:
                udp.recv(2048)
                now = time.time()
                last, longest = now, max(longest, (now - last, now))
            elif sys.stdin.readline():
                print(longest[1], flush=True)
                longest = 0.0, 0.0
            else:
                return


if __name__ == "__main__":
    main(*sys.argv[1:])
