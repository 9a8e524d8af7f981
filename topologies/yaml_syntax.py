"""From YAML text to its nodes, with a quick refusal of a text that holds too much."""

import contextlib
import re
from typing import Any, ClassVar

import yaml

_FAST_LOADER: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DEEPEST = 1000
"""Scanning slows with depth, and `compose` gives up by this."""
_BLANKS_TO_END = re.compile(r"[ \t]*[#\n\0]")


class _Loader(yaml.SafeLoader):
    def scan_to_next_token(self) -> None:
        """YAML allows a tab wherever it is not indentation. PyYAML allows none."""
        super().scan_to_next_token()
        while self.peek() == "\t":
            is_indenting = not self.buffer[self.pointer - self.column : self.pointer].strip()
            if is_indenting and not self.flow_level and not _BLANKS_TO_END.match(self.buffer, self.pointer):
                return
            while self.peek() in " \t":
                self.forward()
            super().scan_to_next_token()


class _QuickLoader(_FAST_LOADER):
    """libyaml's nodes are built by recursion in C, which nothing else would keep from ending the process."""

    yaml_implicit_resolvers: ClassVar = {
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }
    """Other scalars are read as text, so no time goes on guessing their types."""
    _depth = 0

    def descend_resolver(self, parent: yaml.Node | None, index: object) -> None:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise RecursionError

    def ascend_resolver(self) -> None:
        self._depth -= 1


def compose(text: str) -> yaml.Node | None:
    """libyaml is twenty times as quick. What it refuses is read again, for the tabs and the better errors."""
    node: yaml.Node | None
    try:
        node = yaml.compose(text, _QuickLoader)
    except (yaml.YAMLError, UnicodeError):
        node = yaml.compose(text, _Loader)
    return node


def line_past(text: str, most: int) -> int | None:
    """The line at which a text has more values than `most`, if it has. Aliases are not followed."""
    count = 0
    # For each open mapping, whether a key comes next. None stands for a list.
    awaits_key: list[bool | None] = [None]
    with contextlib.suppress(yaml.YAMLError):  # `compose` words the mistake.
        for event in yaml.parse(text, _FAST_LOADER) if len(text) > most else ():
            if isinstance(event, yaml.CollectionEndEvent):
                awaits_key.pop()
            elif isinstance(event, yaml.NodeEvent):
                count += not awaits_key[-1]
                awaits_key[-1] = None if awaits_key[-1] is None else not awaits_key[-1]
                if isinstance(event, yaml.CollectionStartEvent):
                    awaits_key.append(isinstance(event, yaml.MappingStartEvent) or None)
                if count > most and event.start_mark:
                    return int(event.start_mark.line) + 1
                if len(awaits_key) > _DEEPEST:
                    break
    return None
