"""YAML checked against a model, with errors that give the file, the line and what was expected.

Scalars reach the model as the text that was typed. YAML's own typing would read the datapath id
0000000000000010 as octal, 00:01 as a time of day and a switch called `no` as false.
"""

import difflib
import heapq
import re
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

import pydantic
import yaml

from topologies import yaml_syntax
from topologies.text import InputError, read_text

MAX_BYTES = 2 * 2**20
MAX_VALUES = 200_000
MAX_DEPTH = 20
_MOST_MISTAKES = 20

Place = tuple[str | int, ...]


class Section(pydantic.BaseModel):
    """A mapping in a document. Unknown keys are errors."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def unchecked(cls, **fields: Any) -> Self:
        """From all of its fields' final values. It is several times quicker than `model_construct`."""
        made = object.__new__(cls)
        state = {"__dict__": fields, "__pydantic_fields_set__": set(fields)}
        made.__setstate__(state | {"__pydantic_extra__": None, "__pydantic_private__": None})
        return made


class MisplacedError(ValueError):
    """Raised by a model's validator to blame a value somewhere below that model."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place = place


_Model = TypeVar("_Model", bound=Section)


class Document:
    """The values of a YAML text, and the line of each."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self._lines: dict[Place, int] = {(): 1}
        self._count = 0
        if line := yaml_syntax.line_past(text, MAX_VALUES):
            raise InputError(f"{name}:{line}: has more than {MAX_VALUES:,} values")
        try:
            node = yaml_syntax.compose(text)
        except yaml.MarkedYAMLError as error:
            raise InputError(_syntax_error(name, error)) from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise InputError(f"{name}:{line}: contains a control character; expected text") from None
        except RecursionError:
            raise InputError(f"{name}:1: is nested more than {MAX_DEPTH} deep") from None
        values = None if node is None else self._values(node, ())
        self.values = {} if values is None else values

    @classmethod
    def read(cls, path: Path) -> "Document":
        return cls(read_text(path, MAX_BYTES), str(path))

    def parse(self, model: type[_Model], place: Place = ()) -> _Model:
        """Check the document, or the part of it at `place`, against a model."""
        values = self.values
        for step in place:
            values = values[step]
        try:
            return model.model_validate(values)
        except pydantic.ValidationError as error:
            first = heapq.nsmallest(
                _MOST_MISTAKES,
                error.errors(include_url=False),
                key=lambda fault: self.line(place + _place_of(fault)),
            )
            lines = [self.describe(place + _place_of(fault), _explain(model, fault)) for fault in first]
            raise InputError("\n".join(lines)) from None

    def line(self, place: Place) -> int:
        """The line of a value, or of the nearest thing that holds it."""
        while place not in self._lines:
            place = place[:-1]
        return self._lines[place]

    def describe(self, place: Place, message: str) -> str:
        return f"{self.name}:{self.line(place)}: {_placed(place, message)}"

    def _values(self, node: yaml.Node, place: Place) -> Any:
        self._lines.setdefault(place, node.start_mark.line + 1)
        self._count += 1
        # Aliases can make a short text endless or enormous.
        if len(place) > MAX_DEPTH:
            raise InputError(self.describe(place[:1], f"is nested more than {MAX_DEPTH} deep"))
        if self._count > MAX_VALUES:
            raise InputError(self.describe(place[:1], f"has more than {MAX_VALUES:,} values"))
        if isinstance(node, yaml.SequenceNode):
            return [self._values(item, (*place, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        values: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self.name}:{line}: expected a plain word as the key")
            name = key.value.lower()
            inner = (*place, name)
            first, self._lines[inner] = self._lines.get(inner), line
            if name in values:
                raise InputError(self.describe(inner, f"repeated key; it is already set on line {first}"))
            found = self._values(value, inner)
            parts = found if isinstance(found, list) else [found]
            if key.tag.endswith(":merge") and all(isinstance(part, dict) for part in parts):
                for part in reversed(parts):
                    merged |= part
            else:
                values[name] = found
        return merged | values


class Defaulted(Section):
    """A section in which a key left empty, as when its lines are commented out, keeps its default."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _drop_empty_sections(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        nested = {name for name, field in cls.model_fields.items() if _is_nested(field.annotation)}
        return {key: value for key, value in values.items() if value is not None or key not in nested}


def check(model: type[_Model], values: Any) -> _Model:
    """Like `Document.parse`, for values that have no lines."""
    try:
        return model.model_validate(values)
    except pydantic.ValidationError as error:
        raise InputError(
            "; ".join(_placed(_place_of(fault), _explain(model, fault)) for fault in error.errors()[:5])
        ) from None


def _placed(place: Place, message: str) -> str:
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{_shown(step)}" for step in place)
    return f"{path[1:]}: {message}" if path else message


def _is_nested(annotation: Any) -> bool:
    return typing.get_origin(annotation) in (list, dict) or any(_sections_in(annotation))


def _syntax_error(name: str, error: yaml.MarkedYAMLError) -> str:
    mark = error.problem_mark or error.context_mark
    problem = error.problem or "cannot be parsed"
    if "'\\t'" in problem:
        problem = "found a tab; YAML indents with spaces"
    elif error.context and error.context_mark:
        problem += f" ({error.context} on line {error.context_mark.line + 1})"
    return f"{name}:{mark.line + 1 if mark else 1}: not valid YAML: {problem}"


_EXPECTED = {
    "model_type": "keys and values",
    "dict_type": "keys and values",
    "list_type": "a list",
    "string_type": "text",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


def _place_of(fault: Mapping[str, Any]) -> Place:
    return (*fault["loc"], *getattr(fault.get("ctx", {}).get("error"), "place", ()))


def _explain(model: type[Section], fault: Mapping[str, Any]) -> str:
    place, kind = tuple(fault["loc"]), fault["type"]
    if kind == "extra_forbidden":
        keys = _keys_at(model, place[:-1])
        close = difflib.get_close_matches(str(place[-1]).lower(), keys, 1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        return f"unknown key{hint}; expected one of {', '.join(keys)}"
    if kind == "missing":
        return "is missing"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    expected = _EXPECTED.get(kind) or re.sub(r"^\w+ should (be|have) ", "", fault["msg"])
    if expected.startswith(("greater", "less")):
        expected = f"a number {expected}"
    return f"expected {expected}, got {quoted(fault['input'])}"


def _keys_at(model: type[Section], place: Place) -> list[str]:
    for step in place:
        for name, field in model.model_fields.items():
            if step == (field.alias or name):
                model = next(_sections_in(field.annotation), model)
                break
    return [field.alias or name for name, field in model.model_fields.items()]


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, Section):
            yield annotation
        return
    for argument in typing.get_args(annotation):
        yield from _sections_in(argument)


def quoted(value: Any) -> str:
    """A user's value as it should appear in a message: short, on one line, with nothing to execute."""
    if value is None:
        return "nothing"
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "keys and values"
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _shown(key: str) -> str:
    return key if re.fullmatch(r"[\w-]{1,60}", key) else quoted(key)
