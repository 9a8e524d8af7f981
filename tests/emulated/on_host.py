"""Run on a host: sends each line of hex as a frame, and answers each line with the frames that came in."""

import select
import socket
import struct
import sys

SOL_PACKET, PACKET_AUXDATA, VLAN_VALID, SO_RCVBUFFORCE = 263, 8, 0x10, 33


def receive(raw):
    while select.select([raw], [], [], 0)[0]:
        frame, ancillary, _, address = raw.recvmsg(65535, 64)
        status, tag, kind = struct.unpack("I12xHH", ancillary[0][2])
        if address[2] != socket.PACKET_OUTGOING:
            # The kernel takes a VLAN tag out of the frame.
            yield frame[:12] + struct.pack("!HH", kind, tag) + frame[12:] if status & VLAN_VALID else frame


def main():
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        raw.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**24)
        raw.bind((sys.argv[1], 3))
        print(flush=True)
        for line in sys.stdin:
            for frame in line.split():
                raw.send(bytes.fromhex(frame))
            print(*(frame.hex() for frame in receive(raw)), flush=True)


if __name__ == "__main__":
    main()
