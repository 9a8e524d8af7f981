"""Run on a host: sends a burst of numbered packets at 100 Mb/s, or receives one."""

import os
import signal
import socket
import sys
import time
from pathlib import Path

PORT, SIZE, PACKETS, RATE = 5001, 1400, 860, 100e6
SO_RCVBUFFORCE = 33
NEARLY_FULL = 64 * 1024


def is_switch_behind(switch):
    """A userspace switch that gets no processor drops what its sockets cannot hold. Real ones keep up."""
    sockets = Path(f"/proc/{switch}/net/packet").read_text().splitlines()[1:]
    return any(int(line.split()[6]) > NEARLY_FULL for line in sockets)


def send(udp, group, switch, controller, thaw_at):
    """The frozen controller is woken after `thaw_at` packets. One more packet follows a line of input."""
    input("ready\n")
    start = time.monotonic()
    for number in range(PACKETS):
        time.sleep(max(start + number * SIZE * 8 / RATE - time.monotonic(), 0))
        while number % 16 == 0 and is_switch_behind(switch) and time.monotonic() < start + 30:
            time.sleep(0.001)
        udp.sendto(number.to_bytes(4).ljust(SIZE), (group, PORT))
        if number + 1 == int(thaw_at):
            os.kill(int(controller), signal.SIGCONT)
    input("sent\n")
    udp.sendto(PACKETS.to_bytes(4), (group, PORT))
    print("done")


def receive(udp, group):
    udp.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**24)
    udp.bind((group, PORT))
    udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + bytes(4))
    udp.settimeout(60)
    numbers = []
    while PACKETS not in numbers[-1:]:
        numbers.append(int.from_bytes(udp.recv(SIZE)[:4]))
    print(*numbers)


if __name__ == "__main__":
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        {"send": send, "receive": receive}[sys.argv[1]](udp, *sys.argv[2:])
