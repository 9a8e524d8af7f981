"""Run on a host that has moved: five RARP frames in 0.8 s, as QEMU sends for a guest that it has migrated."""

import socket
import struct
import sys
import time

_PAUSES = 0, 0.05, 0.15, 0.25, 0.35


def main(interface: str) -> None:
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.bind((interface, 0))
        mac = raw.getsockname()[4]
        frame = b"\xff" * 6 + mac + struct.pack("!HHHBBH", 0x8035, 1, 0x0800, 6, 4, 3) + 2 * (mac + bytes(4))
        # It is started beforehand, so that its start is no part of the silence.
        print("ready", flush=True)
        if not sys.stdin.readline():
            return
        print("sending", flush=True)
        for pause in _PAUSES:
            time.sleep(pause)
            raw.send(frame.ljust(60, b"\0"))


if __name__ == "__main__":
    main(sys.argv[1])
