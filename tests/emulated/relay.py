"""Run beside the switches: one switch's control connection, held up by as many seconds as each line says."""

import socket
import sys
import threading
import time

PORT = 16653


def carry(source, sink, delay):
    while data := source.recv(65536):
        arrived = time.monotonic()
        while time.monotonic() < arrived + delay[0]:
            time.sleep(0.005)
        sink.sendall(data)


def accept(listener, delay):
    while True:
        switch, controller = listener.accept()[0], socket.create_connection(("127.0.0.1", 6653))
        for arguments in (switch, controller, [0]), (controller, switch, delay):
            threading.Thread(target=carry, args=arguments, daemon=True).start()


def main():
    delay = [0.0]
    threading.Thread(
        target=accept, args=(socket.create_server(("127.0.0.1", PORT)), delay), daemon=True
    ).start()
    print(flush=True)
    for line in sys.stdin:
        delay[0] = float(line)
        print(flush=True)


if __name__ == "__main__":
    main()
