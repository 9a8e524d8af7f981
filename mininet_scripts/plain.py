"""For a network that the user builds with Mininet alone, beside `fasterdsp run`."""

import json
import os
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any

from mininet.link import TCIntf
from mininet.log import warn
from mininet.net import Mininet

from mininet_scripts.errors import LabError, is_ours
from mininet_scripts.topo import link_figures

__tracebackhide__ = is_ours


def attach(net: Mininet, url: str | None = None, token: str | None = None) -> None:
    """Tell the controller each link's real bandwidth and delay, and set the hosts up for multicast.

    Call it after `net.start()`, and again if the controller restarts. It says what it has changed on the
    hosts, since nothing would have arrived without that.

    Parameters
    ----------
    url
        Of the controller's API. By default FASTERDSP_URL, or else http://127.0.0.1:8080.
    token
        By default FASTERDSP_TOKEN, or else the one in the controller's usual state directory.

    Raises
    ------
    LabError
        The controller does not answer, or refuses the figures, or a host cannot be set up.
    """
    figures: dict[str, list[dict[str, Any]]] = {"links": [], "ports": []}
    for link in net.links:
        for near, far in (link.intf1, link.intf2), (link.intf2, link.intf1):
            # Any other kind of interface takes these options and does nothing with them.
            if near.node not in net.switches or not isinstance(near, TCIntf):
                continue
            found, port = link_figures(near.params), near.node.ports[near]
            units = {"bandwidth": "bps"} | ({"delay": "s"} if far.node in net.switches else {})
            if not (values := {key: f"{found[key]}{unit}" for key, unit in units.items() if key in found}):
                continue
            if far.node in net.switches:
                ends = {"from": _dpid(near.node), "to": _dpid(far.node), "from_port": port}
                figures["links"].append(ends | values)
            else:
                figures["ports"].append({"port": f"{_dpid(near.node)}:{port}"} | values)
    _put(url or os.environ.get("FASTERDSP_URL", "http://127.0.0.1:8080"), token or _token(), figures)
    is_userspace = any(getattr(switch, "datapath", None) == "user" for switch in net.switches)
    unrouted, offloading = list[str](), list[str]()
    for host in net.hosts:
        if interface := host.defaultIntf():
            unrouted += [host.name] * bool(host.pexec(["ip", "route", "get", "239.1.1.1"])[2])
            _run(host, "ip", "route", "replace", "224.0.0.0/4", "dev", interface.name)
        for name in host.intfNames() if is_userspace else ():
            if "tx-checksumming: off" not in _run(host, "ethtool", "-k", name):
                offloading.append(name)
                _run(host, "ethtool", "-K", name, "tx", "off")
    if unrouted:
        why = "without which a host can neither send nor join"
        warn(f"fasterdsp: added a route for 224.0.0.0/4 on {', '.join(unrouted)}, {why}\n")
    if offloading:
        why = "the userspace datapath leaves checksums unfinished, and receivers drop such packets"
        warn(f"fasterdsp: turned checksum offload off on {', '.join(offloading)}, since {why}\n")


def _dpid(switch: Any) -> str:
    """Open vSwitch makes an id up for a switch that is numbered 0."""
    if int(switch.dpid, 16) or not hasattr(switch, "vsctl"):
        return f"0x{switch.dpid}"
    return "0x" + str(switch.vsctl("get", "bridge", switch.name, "datapath_id")).strip().strip('"')


def _run(host: Any, *command: str) -> str:
    output, errors, status = host.pexec(list(command))
    if status:
        raise LabError(
            f"`{' '.join(command)}` failed on {host.name}, so no multicast may arrive: {errors.strip()}"
        )
    return str(output)


def _token() -> str:
    if token := os.environ.get("FASTERDSP_TOKEN"):
        return token
    # Mininet runs under sudo, and the controller often does not.
    homes = (Path(f"~{user}").expanduser() for user in (os.environ.get("SUDO_USER", ""), ""))
    folders = [home / ".local/state/fasterdsp" for home in homes]
    folders[:0] = [Path(given)] if (given := os.environ.get("STATE_DIRECTORY")) else []
    for folder in folders:
        if (folder / "token").is_file():
            return (folder / "token").read_text()
    raise LabError(f"there is no token in {folders[0]}; start `fasterdsp run` first, or pass its token")


def _put(url: str, token: str, figures: object) -> None:
    headers = {"Authorization": f"Bearer {token.strip()}"}
    body = json.dumps(figures, separators=(",", ":")).encode()
    request = urllib.request.Request(f"{url.rstrip('/')}/api/v1/figures", body, headers, method="PUT")
    try:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30).close()
    except urllib.error.HTTPError as error:
        cause = error.read(1000).decode(errors="replace").strip()
        raise LabError(f"the controller refused the links' figures, with {error.code}: {cause}") from None
    except OSError as error:
        raise LabError(f"no controller answers at {url}: {error}") from None
