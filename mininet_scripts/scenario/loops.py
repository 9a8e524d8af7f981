"""A scenario's loops: the same steps for each cable or switch, or for some random failures."""

import random
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import networkx as nx
from pydantic import BeforeValidator, Field, model_validator

from mininet_scripts.blueprint import Blueprint
from mininet_scripts.errors import LabError
from mininet_scripts.scenario.steps import Names
from topologies.document import Defaulted, MisplacedError, quoted

MOST_STEPS = 20_000
"""In one scenario, with its loops written out."""
_VERBS = {"fail": ("cut", "stop_switch"), "mend": ("restore", "start_switch")}


class Part(NamedTuple):
    """A cable or a switch."""

    name: str
    keys: Mapping[str, Any]
    """Those that name it in a step."""

    @property
    def is_switch(self) -> bool:
        return "switch" in self.keys


class Case(NamedTuple):
    parts: tuple[Part, ...]

    @property
    def name(self) -> str:
        return "+".join(part.name for part in self.parts)

    def written_out(self, step: Any) -> list[Any]:
        """`fail` and `mend` become a step for each part. Raises LabError for a word that has no value."""
        is_single = isinstance(step, dict) and len(step) == 1
        verb, arguments = next(iter(step.items())) if is_single else (step, None)
        if not (isinstance(verb, str) and verb in _VERBS):
            return [self._filled(step)]
        if not isinstance(arguments or {}, dict):
            raise LabError(f"{verb} names nothing, since the loop does; expected keys such as silent")
        return [{_VERBS[verb][part.is_switch]: {**part.keys, **(arguments or {})}} for part in self.parts]

    def _filled(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._filled(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(self._filled, value))
        return re.sub(r"\$(\w+)", self._word, value) if isinstance(value, str) else value

    def _word(self, found: re.Match[str]) -> str:
        keys = self.parts[0].keys if len(self.parts) == 1 else {}
        if found[1] not in keys:
            known = ", ".join(f"${key}" for key in keys) or "none; use fail and mend"
            raise LabError(f"{quoted(found[0])} has no value in this loop; it has {known}")
        return str(keys[found[1]])


class Loop(Defaulted):
    each: Annotated[Literal["link", "switch", "failure"], BeforeValidator(lambda v: str(v).strip().lower())]
    count: int | None = Field(default=None, ge=1, le=1000)
    seed: int | None = None
    at_once: int = Field(default=1, ge=1, le=8)
    left_out: Names = Field(default_factory=list, alias="except")
    sparing: Names = Field(default_factory=list)
    """A case is left out if it would part any two of these hosts."""
    steps: list[Any] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.count is None and (self.each == "failure" or self.seed is not None or self.at_once > 1):
            raise MisplacedError("is missing; give the number of random cases", "count")
        return self

    def cases(self, blueprint: Blueprint) -> list[Case]:
        """Raises LabError if there are none."""
        every, ends = list(_parts(blueprint)), [blueprint.host(host).end.switch for host in self.sparing]
        for name in self.left_out:
            if not any(_is_named(part, name) for part in every):
                raise LabError(
                    f"there is no cable or switch {quoted(name)}; expected one such as {every[0].name}"
                )
        parts = [
            part
            for part in every
            if self.each in ("failure", "switch" if part.is_switch else "link")
            and not any(_is_named(part, name) for name in self.left_out)
        ]
        tried: Iterator[Case] = (Case((part,)) for part in parts)
        if self.count:
            rng, draws = random.Random(self.seed or 0), 50 * self.count * (len(parts) >= self.at_once)
            tried = (
                Case(tuple(sorted(rng.sample(parts, self.at_once), key=parts.index))) for _ in range(draws)
            )
        spared = (case for case in tried if not ends or _keeps_together(blueprint, case, ends))
        found = [case for _, case in zip(range(self.count or len(parts)), spared, strict=False)]
        if len(found) < (self.count or 1):
            raise LabError(
                "too few cases are left" if found else "no case is left, so it would check nothing"
            )
        return found


def is_loop(step: Any) -> bool:
    return isinstance(step, dict) and "each" in step


def _parts(blueprint: Blueprint) -> Iterator[Part]:
    for link in list(blueprint.links)[::2]:
        tail, head = link.tail.switch, link.head.switch
        keys = {"from": tail, "to": head, "cable": blueprint.between(tail, head).index(link) + 1}
        yield Part(blueprint.label(link).replace(">", "-"), keys)
    yield from (Part(name, {"switch": name}) for name in blueprint.dpids)


def _is_named(part: Part, name: str) -> bool:
    """A cable may be named from either end, and without its number."""
    ends, _, number = name.replace(" ", "").partition("/")
    if part.is_switch:
        return name == part.name
    is_between = set(re.split("->|[->]", ends)) == {part.keys["from"], part.keys["to"]}
    return is_between and number in ("", str(part.keys["cable"]))


def _keeps_together(blueprint: Blueprint, case: Case, ends: list[str]) -> bool:
    graph = nx.Graph((link.tail.switch, link.head.switch) for link in blueprint.bridge_links)
    graph.add_nodes_from(ends)
    cables = (part.keys for part in _parts(blueprint) if not part.is_switch and part not in case.parts)
    graph.add_edges_from((keys["from"], keys["to"]) for keys in cables)
    graph.remove_nodes_from(part.name for part in case.parts if part.is_switch)
    return all(end in graph for end in ends) and nx.node_connected_component(graph, ends[0]) >= set(ends)
