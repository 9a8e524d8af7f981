"""How the API writes a link and a feed."""

from controller.model import Feed, Link
from controller.network.view import Row


def link_row(link: Link) -> Row:
    (tail, from_port), (head, to_port) = link
    return {"from": tail, "to": head, "from_port": from_port, "to_port": to_port}


def stream_row(feed: Feed) -> Row:
    return feed.stream._asdict() | {"root": feed.port.dpid, "root_port": feed.port.number}
