"""Controllers and labs that start as copies of a process which has done their imports.

Imports are nine tenths of the work of either start, and the tests make hundreds. Each copy is still a process
of its own with no state from any other. Whatever a test runs as a command, and all that runs on Ryu, starts
in the usual way.
"""

import atexit
import ctypes
import functools
import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

_NAMESPACES = {"net": 0x40000000, "pid": 0x20000000, "mnt": 0x20000}
_PRIVATE_TREE = 0x44000
_LONGEST_REQUEST = 2**20
_libc = ctypes.CDLL(None, use_errno=True)


class Fork:
    """Like `subprocess.Popen`. The process is killed if this object or its owner goes."""

    def __init__(self, server, arguments, environment, descriptors, namespaces=None):
        """`descriptors` are its standard three, and then any whose numbers are to follow its arguments.

        Its `namespaces` are the server's, "new" ones or "ours".
        """
        self.args, self.returncode = arguments, None
        self._keeper = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._keeper.connect(server)
        request = json.dumps([arguments, dict(environment), str(Path.cwd()), namespaces]).encode()
        ours = [os.open(f"/proc/self/ns/{kind}", os.O_RDONLY) for kind in _NAMESPACES if namespaces == "ours"]
        socket.send_fds(self._keeper, [request], [*descriptors, *ours])
        for descriptor in ours:
            os.close(descriptor)
        pid, (handle,), *_ = socket.recv_fds(self._keeper, 16, 1)
        os.set_inheritable(handle, False)
        self.pid, self._handle = int(pid), os.fdopen(handle, "rb")

    def poll(self, timeout=0):
        if self.returncode is None:
            waiting = select.poll()
            waiting.register(self._keeper, select.POLLIN)
            if waiting.poll(timeout and 1000 * timeout):
                with self._keeper, self._handle:
                    self.returncode = int(self._keeper.recv(16))
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            try:
                signal.pidfd_send_signal(self._handle.fileno(), number)
            except ProcessLookupError:
                self.wait()

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def is_possible():
    try:
        os.close(os.pidfd_open(os.getpid()))
    except (AttributeError, OSError):
        return False
    return True


def start_controller(command, log, environment):
    """Run a command with its errors going to an open file. It is a copy, if a copy would be the same."""
    if environment is None and (arguments := _plain_run(command)):
        server = _server(_read_at_import(), "controller")
        return Fork(server, arguments, os.environ, [0, 1, log.fileno()])
    return subprocess.Popen(command, stderr=log, env=environment)


def start_agent(descriptors, environment):
    """In place of the function of this name in `mininet_scripts.sandbox`."""
    server = _server(_read_at_import(), "agent", _server(_read_at_import(), "controller"))
    return Fork(server, [], environment, [0, 1, 2, *descriptors], "new")


def _plain_run(command):
    """Python's arguments, if the command is `fasterdsp run` on os-ken."""
    words = list(map(str, command))
    is_run = [word for word in words if word != "-P"][:4] == [sys.executable, "-m", "fasterdsp", "run"]
    return words[1:] if is_run and not {"ryu", "--framework=ryu"} & set(words) else None


def _read_at_import():
    return frozenset(item for item in os.environ.items() if item[0].startswith(("PYTHON", "NUMBA")))


@functools.cache
def _server(variables, *arguments):
    """Its address. There is one for each set of `variables`, and it ends with this process."""
    folder = tempfile.TemporaryDirectory(prefix="forks-")
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(address := f"{folder.name}/socket")
        listener.listen()
        command = [sys.executable, "-P", __file__, str(listener.fileno()), *arguments]
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()], start_new_session=True
        )
    atexit.register(folder.cleanup)
    atexit.register(process.communicate)
    return address


def _load_controller():
    for name in "fasterdsp.cli", "controller.runtime.launch", "os_ken.controller.ofp_handler":
        importlib.import_module(name)
    importlib.import_module("dsp").warm_up()

    def run(arguments):
        if arguments[0] != "-P":
            sys.path.insert(0, str(Path.cwd()))
        sys.argv = arguments[arguments.index("-m") + 1 :]
        runpy.run_module("fasterdsp", run_name="__main__", alter_sys=True)

    return run


def _load_agent(controllers):
    from mininet_scripts.inside import agent, commands, daemon

    def start(command, log):
        """A controller's command is `env`, its variables, and then Python."""
        python = command.index(sys.executable) if sys.executable in command else 0
        if not (arguments := _plain_run(command[python:])):
            return commands.start(command, log)
        environment = os.environ | dict(word.split("=", 1) for word in command[1:python])
        with Path(os.devnull).open() as nothing, log.open("ab") as file:
            return Fork(controllers, arguments, environment, [nothing.fileno(), *[file.fileno()] * 2], "ours")

    def run(arguments):
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        sys.argv[1:] = arguments
        agent.main()

    daemon.start = start
    return run


def _serve(listener):
    """Returns only in a copy, with its arguments."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        client, _ = listener.accept()
        if not os.fork():
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            listener.close()
            return _make_copy(client)
        client.close()
    os._exit(0)


def _make_copy(client):
    """This process stays behind as the copy's parent, to report how it ends."""
    request, descriptors, *_ = socket.recv_fds(client, _LONGEST_REQUEST, 16)
    arguments, environment, folder, namespaces = json.loads(request)
    if namespaces == "new":
        _check(_libc.unshare(sum(_NAMESPACES.values())))
        _check(_libc.mount(None, b"/", None, ctypes.c_ulong(_PRIVATE_TREE), None))
    for kind in reversed(_NAMESPACES.values()) if namespaces == "ours" else ():
        _check(_libc.setns(descriptor := descriptors.pop(), kind))
        os.close(descriptor)
    if pid := os.fork():
        for descriptor in descriptors:
            os.close(descriptor)
        _keep(pid, client)
    client.close()
    os.setsid()
    if namespaces == "new":
        _check(_libc.mount(b"proc", b"/proc", b"proc", ctypes.c_ulong(0), None))
    for number, descriptor in enumerate(descriptors[:3]):
        os.dup2(descriptor, number)
        os.close(descriptor)
    sys.stdout = os.fdopen(1, "w", closefd=False)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    return [*arguments, *map(str, descriptors[3:])]


def _keep(pid, client):
    try:
        socket.send_fds(client, [b"%d" % pid], [handle := os.pidfd_open(pid)])
        select.select([client, handle], [], [])
    finally:
        os.kill(pid, signal.SIGKILL)
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        try:
            client.send(b"%d" % status)
        finally:
            os._exit(0)


def _check(result):
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


if __name__ == "__main__":
    gc.disable()
    run = {"controller": _load_controller, "agent": _load_agent}[sys.argv[2]](*sys.argv[3:])
    gc.freeze()
    gc.enable()
    run(_serve(socket.socket(fileno=int(sys.argv[1]))))
