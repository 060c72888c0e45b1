"""A program written against a released version keeps working."""

import dataclasses
import inspect
import json
from functools import reduce

import pytest

import tn
from helpers import DATA
from tn.cli.parser import build_parser

RELEASED = json.loads((DATA / "released.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED["names"])
def test_names_and_signatures(name):
    *path, last = name.split(".")
    owner = reduce(getattr, path, tn)
    fields = [f.name for f in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    assert last in fields or hasattr(owner, last)
    if (signature := RELEASED["names"][name]) is None:
        return
    old = inspect.signature(eval(f"lambda {signature[1:-1]}: None")).parameters
    new = inspect.signature(getattr(owner, last)).parameters
    for position, was in enumerate(old.values()):
        now = new[was.name]
        assert now.kind == was.kind
        assert was.default is was.empty or now.default == was.default
        assert was.kind == was.KEYWORD_ONLY or list(new)[position] == was.name
    for added in (new[key] for key in new.keys() - old):
        assert added.default is not added.empty or "VAR_" in added.kind.name


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_flags(command):
    parser = build_parser()._subparsers._group_actions[0].choices[command]
    offered = {
        flag for action in parser._actions for flag in action.option_strings or [action.dest]
    }
    assert set(RELEASED["commands"][command].split()) <= offered
