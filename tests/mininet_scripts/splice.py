"""Run beside a bridge: lets `ovs-ofctl` be its controller, through a proxy. Both of those only dial out."""

import contextlib
import socket
import sys
import threading

HOST, CONTROLLER_PORT, OFCTL_PORT = "127.0.0.1", 6653, 16654


def carry(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)


def main(management, proxy_port):
    users, proxies = (socket.create_server((HOST, port)) for port in (OFCTL_PORT, CONTROLLER_PORT))
    print(flush=True)
    while True:
        user, bridge = users.accept()[0], socket.socket(socket.AF_UNIX)
        bridge.connect(management)
        below, above = socket.create_connection((HOST, int(proxy_port))), proxies.accept()[0]
        for ends in (bridge, below), (below, bridge), (user, above), (above, user):
            threading.Thread(target=carry, args=ends, daemon=True).start()


if __name__ == "__main__":
    main(*sys.argv[1:])
