"""The names and the signatures of the last release, which every later one must keep."""

import inspect
import json
from pathlib import Path

import pytest

import spinsmith

RELEASED = json.loads((Path(__file__).parents[2] / "tests/fixtures/released/python.json").read_text())


def parameters(function):
    """Each as `name` or `name=default`, with a `*` first if it can only be a keyword."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        mark = {parameter.KEYWORD_ONLY: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        words.append(mark + parameter.name + default)
    return words


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_name_takes_what_it_took(name):
    first, _, member = name.partition(".")
    assert first in spinsmith.__all__
    found = getattr(spinsmith, first)
    if member:
        assert hasattr(found, member) or member in found.__annotations__
        found = getattr(found, member, None)
    if RELEASED[name] is None:
        return
    then, now = RELEASED[name].split(), parameters(found)
    positional = [word for word in then if not word.startswith("*")]
    assert now[: len(positional)] == positional and set(then) <= set(now)
    assert all("=" in word for word in now if word not in then), "a new parameter needs a default"
