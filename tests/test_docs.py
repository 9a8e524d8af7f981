"""The manual's links, and its lists of keys."""

import re
from pathlib import Path

from controller.config.routing import Routing

ROOT = Path(__file__).parents[1]


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    titles = (re.sub(r"\]\([^)]*\)", "", title) for title in re.findall(r"^#+ (.*)", prose, re.M))
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_leads_somewhere():
    broken = []
    for page in ROOT / "README.md", *(ROOT / "docs").rglob("*.md"):
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def test_every_key_of_routing_is_listed():
    text = (ROOT / "docs/reference/configuration.md").read_text()
    assert [key for key in Routing.model_fields if f"`routing.{key}`" not in text] == []
