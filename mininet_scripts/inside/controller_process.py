"""The controller, run as a user would run it."""

import http.client
import json
import re
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from mininet_scripts.errors import LabError
from mininet_scripts.inside.commands import SCRATCH, start
from mininet_scripts.waiting import wait_for

HOST, OPENFLOW_PORT, API_PORT = "127.0.0.1", 6653, 8080
CONFIG = SCRATCH / "config.yaml"
LOG = SCRATCH / "controller.log"
_RELOADED = re.compile(r"\breloaded /|(?P<refusal>reload refused.*)\n")
MANAGERS = {
    "ryu": "import eventlet.wsgi; eventlet.wsgi.ALREADY_HANDLED = object(); "
    "from ryu.cmd.manager import main; main()",
    "os-ken": "import sys; from os_ken.base.app_manager import AppManager; AppManager.run_apps(sys.argv[1:])",
}
"""For each framework, a Python program that runs the apps named on its command line."""


class ControllerProcess:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._log_start = 0

    def configure(self, text: str) -> None:
        """Write the configuration, and have a running controller reread it."""
        draft = CONFIG.with_suffix(".new")
        draft.write_text(text)
        draft.replace(CONFIG)
        if self._process:
            start = len(self.log())
            self.reload()
            answer = wait_for(lambda: _RELOADED.search(self.log(), start), "the controller to reload")
            if answer["refusal"]:
                raise LabError(answer["refusal"])

    def reload(self) -> None:
        if self._process:
            self._process.send_signal(signal.SIGHUP)

    def start(self, framework: str, apps: Sequence[str] = (), manager: bool = False) -> None:
        if manager:
            program = ["-c", MANAGERS[framework], "controller.app"]
        else:
            program = ["-m", "fasterdsp", "run", "--config", str(CONFIG), "--framework", framework, "--"]
        command = ["env", f"FASTERDSP_CONFIG={CONFIG}", sys.executable, "-P", *program, *apps]
        self._log_start = len(self.log())
        self._process = start(command, LOG)

    def wait_until_listening(self) -> None:
        wait_for(self._is_listening, "the controller to start", 120)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def request(self, method: str, view: str, fields: Any) -> Any:
        self._check_alive()
        connection = http.client.HTTPConnection(HOST, API_PORT, timeout=20)
        try:
            headers = {"Authorization": f"Bearer {self.token()}"}
            connection.request(method, f"/api/v1/{view}", fields and json.dumps(fields), headers)
            response = connection.getresponse()
            body = json.loads(response.read() or "null")
        except OSError as error:
            raise LabError(f"the controller's API does not answer: {error}") from None
        finally:
            connection.close()
        if response.status >= http.client.BAD_REQUEST:
            raise LabError(f"the controller's API refused {view!r}: {body['error']}")
        return body

    def token(self) -> str:
        return (SCRATCH / "token").read_text().strip()

    def log(self) -> str:
        return LOG.read_text(errors="replace") if LOG.exists() else ""

    def _is_listening(self) -> bool:
        self._check_alive()
        return "listening for switches" in self.log()[self._log_start :]

    def _check_alive(self) -> None:
        if self._process is None:
            raise LabError("the controller is stopped")
        if self._process.poll() is not None:
            ending = "\n".join(self.log().splitlines()[-20:])
            raise LabError(f"the controller exited with status {self._process.returncode}:\n{ending}")
