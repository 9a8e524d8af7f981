"""Run on a host: at each line of input, prints the group and the time of each UDP packet since the last."""

import json
import select
import socket
import struct
import sys

SO_TIMESTAMP, SO_RCVBUFFORCE = 29, 33


def receive(raw):
    while select.select([raw], [], [], 0)[0]:
        packet, ancillary, *_ = raw.recvmsg(20, 64)
        seconds, microseconds = struct.unpack("ll", ancillary[0][2])
        if packet[9] == socket.IPPROTO_UDP:
            yield socket.inet_ntoa(packet[16:20]), seconds + microseconds / 1e6


def main():
    with socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as raw:
        raw.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        raw.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**24)
        raw.bind((sys.argv[1], 0x800))
        for _ in sys.stdin:
            print(json.dumps(list(receive(raw))), flush=True)


if __name__ == "__main__":
    main()
