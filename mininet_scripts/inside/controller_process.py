"""The controller, run as a user would run it."""

import http.client
import json
import re
import signal
import sys
from collections.abc import Sequence
from typing import Any

from mininet_scripts.addresses import HOST, api_port
from mininet_scripts.errors import LabError
from mininet_scripts.inside.commands import SCRATCH
from mininet_scripts.inside.daemon import Daemon
from mininet_scripts.waiting import wait_for

CONFIG = SCRATCH / "config.yaml"
LOG = SCRATCH / "controller.log"
_RELOADED = re.compile(r"\breloaded /|(?P<refusal>reload refused.*)\n")
MANAGERS = {
    "ryu": "import eventlet.wsgi; eventlet.wsgi.ALREADY_HANDLED = object(); "
    "from ryu.cmd.manager import main; main()",
    "os-ken": "import sys; from os_ken.base.app_manager import AppManager; AppManager.run_apps(sys.argv[1:])",
}
"""For each framework, a Python program that runs the apps named on its command line."""


class ControllerProcess(Daemon):
    """The first has its files in the scratch folder itself, and makes the token that the others share."""

    def __init__(self, number: int = 1) -> None:
        self._folder, self._api_port = SCRATCH / f"c{number}" if number > 1 else SCRATCH, api_port(number)
        self._folder.mkdir(exist_ok=True)
        self._config = self._folder / CONFIG.name
        super().__init__("the controller" + f" c{number}" * (number > 1), self._folder / LOG.name)

    def configure(self, text: str, waits: bool = True) -> None:
        """Write the configuration, and have a running controller reread it."""
        draft = self._config.with_suffix(".new")
        draft.write_text(text)
        draft.replace(self._config)
        start = len(self.log())
        self.reload()
        if self._process and waits:
            answer = wait_for(lambda: _RELOADED.search(self.log(), start), "the controller to reload")
            if answer["refusal"]:
                raise LabError(answer["refusal"])

    def reload(self) -> None:
        self.send_signal(signal.SIGHUP)

    def start(self, framework: str, apps: Sequence[str] = (), manager: bool = False) -> None:
        if manager:
            program = ["-c", MANAGERS[framework], "controller.app"]
        else:
            program = [
                "-m",
                "fasterdsp",
                "run",
                "--config",
                str(self._config),
                "--framework",
                framework,
                "--",
            ]
        variables = f"FASTERDSP_CONFIG={self._config}", f"STATE_DIRECTORY={self._folder}"
        self._launch(["env", *variables, sys.executable, "-P", *program, *apps])

    def wait_until_listening(self) -> None:
        wait_for(lambda: self._has_logged("listening for switches"), "the controller to start", 120)

    def request(self, method: str, view: str, fields: Any) -> Any:
        self._check_alive()
        connection = http.client.HTTPConnection(HOST, self._api_port, timeout=20)
        try:
            headers = {"Authorization": f"Bearer {self.token()}"}
            connection.request(method, f"/api/v1/{view}", fields and json.dumps(fields), headers)
            response = connection.getresponse()
            body = json.loads(response.read() or "null")
        except OSError as error:
            raise LabError(f"the controller's API does not answer: {error}") from None
        finally:
            connection.close()
        if response.status >= http.client.MULTIPLE_CHOICES:
            raise LabError(f"the controller's API refused {view!r}: {body['error']}")
        return body

    def token(self) -> str:
        return (SCRATCH / "token").read_text().strip()
