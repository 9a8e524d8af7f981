"""Where the lab's controllers and etcd listen, on its own loopback. Both are numbered from 1.

In a cluster, each way between two of them has an address of its own, so that it can be cut alone.
"""

HOST, OPENFLOW_PORT, API_PORT, ETCD_PORT = "127.0.0.1", 6653, 8080, 2379
MOST_CONTROLLERS = MOST_ETCD_MEMBERS = 5


def openflow_host(controller: int, controllers: int) -> str:
    return HOST if controllers == 1 else f"127.0.1.{controller}"


def openflow_target(host: str, proxy_port: int | None) -> tuple[str, int]:
    """Where a switch reaches the controller that listens on `host`."""
    return (HOST, proxy_port) if proxy_port else (host, OPENFLOW_PORT)


def api_port(controller: int) -> int:
    return API_PORT + controller - 1


def etcd_host(member: int, controller: int) -> str:
    return f"127.2.{member}.{controller}"


def etcd_url(member: int, controller: int) -> str:
    return f"http://{etcd_host(member, controller)}:{ETCD_PORT}"
