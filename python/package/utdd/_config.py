"""Configurations: names, paths and dicts."""

import json
import numbers
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from . import _native
from ._compat import tomllib

Config = str | os.PathLike[str] | Mapping[str, Any]

# A line of TOML, and the Python expression for what it came from.
Line = tuple[str, str]


def example(name: str) -> dict[str, Any]:
    """A new dict with the configuration that ``utdd example NAME`` prints, to be changed and passed as a ``config``."""
    return tomllib.loads(_native.example_text(name))


def load_scene(config: Config) -> _native.Scene:
    """The validated scene or cell. Its warnings are raised as Python's."""
    if isinstance(config, Mapping):
        # An error about a missing section is on the first line.
        texts, places = zip(("", "config"), *_table_lines(config, "", "config"), strict=True)
        try:
            scene = _native.Scene.parse("\n".join(texts))
        except ValueError as error:
            raise ValueError(_with_key(str(error), places)) from None
        messages = [_with_key(message, places) for message in scene.warnings()]
    else:
        scene = _native.Scene.find(config)
        messages = scene.warnings()
    for message in messages:
        warnings.warn(message, stacklevel=3)
    return scene


def only_cell(scene: _native.Scene, advice: str) -> _native.Cell:
    """The cell of a scene that must have no other."""
    cell, *others = scene.cells()
    if others:
        raise ValueError(f"this is a scene of {1 + len(others)} cells; {advice}")
    return cell


def _with_key(message: str, places: Sequence[str]) -> str:
    """``message``, with the dict's key in place of the number and the text of its line."""
    found = re.fullmatch(r"configuration:(\d+): (.*?)(\n  line \d+: .*)?", message, re.DOTALL)
    return f"{places[int(found[1]) - 1]}: {found[2]}" if found else message


def _table_lines(table: Mapping[str, Any], header: str, place: str) -> Iterator[Line]:
    """A line for each key, so that a line's number tells the key. A key that is ``None`` is left out."""
    inner: list[Line] = []
    for key, value in table.items():
        name, at = _quoted(str(key)), f"{place}[{str(key)!r}]"
        if isinstance(value, Mapping):
            inner += [(f"[{header}{name}]", at), *_table_lines(value, f"{header}{name}.", at)]
        elif isinstance(value, Sequence) and value and all(isinstance(it, Mapping) for it in value):
            for index, entry in enumerate(value):
                own = f"{at}[{index}]"
                inner += [(f"[[{header}{name}]]", own), *_table_lines(entry, f"{header}{name}.", own)]
        elif value is not None:
            yield f"{name} = {_value(value, at)}", at
    yield from inner


def _value(value: object, place: str) -> str:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        # The shortest decimal of a float32 is the one that was meant: 1.28, and not 1.2799999713897705.
        return repr(float(str(value) if isinstance(value, np.floating) else value))
    if isinstance(value, str | os.PathLike):
        return _quoted(os.fsdecode(value))
    if isinstance(value, Sequence | np.ndarray) and not isinstance(value, bytes | bytearray):
        return "[" + ", ".join(_value(it, f"{place}[{index}]") for index, it in enumerate(value)) + "]"
    raise ValueError(f"{place} cannot be a {type(value).__name__} here; give a number, text, a bool or a list of them")


def _quoted(text: str) -> str:
    # TOML's escapes are JSON's, but it has no surrogates and no bare DEL.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
