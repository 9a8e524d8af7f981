"""Run beside the switches: one switch's control connection, with faults.

Each line is a number of seconds by which to hold up the controller's messages, or "lose N" to drop the next
message of type N in either direction, or "lose N PART" for the next of that part of a multipart type.
For a change to a flow, the part is its table. With "later" before it, it holds for the next connection.
"""

import socket
import sys
import threading
import time

PORT, FLOW_MOD = 16653, 14


def carry(source, sink, delay, doomed):
    rest = b""
    while data := source.recv(65536):
        arrived, rest, passed = time.monotonic(), rest + data, b""
        while len(rest) >= 8 and len(rest) >= (size := int.from_bytes(rest[2:4])):
            message, rest = rest[:size], rest[size:]
            part = message[24] if message[1] == FLOW_MOD else int.from_bytes(message[8:10])
            found = [kind for kind in doomed if kind in ((message[1],), (message[1], part))]
            if found:
                doomed.remove(found[0])
            else:
                passed += message
        while time.monotonic() < arrived + delay[0]:
            time.sleep(0.005)
        sink.sendall(passed)


def accept(listener, delay, orders):
    while True:
        switch, controller = listener.accept()[0], socket.create_connection(("127.0.0.1", 6653))
        doomed = orders["lose"] = orders["later lose"]
        orders["later lose"] = []
        for arguments in (switch, controller, [0], doomed), (controller, switch, delay, doomed):
            threading.Thread(target=carry, args=arguments, daemon=True).start()


def main():
    orders = {"lose": [], "later lose": []}
    delay, listener = [0.0], socket.create_server(("127.0.0.1", PORT))
    threading.Thread(target=accept, args=(listener, delay, orders), daemon=True).start()
    print(flush=True)
    for line in sys.stdin:
        when, verb, numbers = line.partition("lose")
        if verb:
            orders[when + verb].append(tuple(map(int, numbers.split())))
        else:
            delay[0] = float(line)
        print(flush=True)


if __name__ == "__main__":
    main()
