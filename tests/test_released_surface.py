"""What release 1 offered must go on working. `released/1.json` is that release's `surface.surface()`."""

import json
from pathlib import Path

import pytest
import surface

RELEASED = json.loads((Path(__file__).parent / "released" / "1.json").read_text())


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_every_call_that_worked_still_binds_to_the_same_parameters(name):
    then, now = RELEASED["functions"][name], surface.functions()[name]
    positional = [parameter for parameter in then if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [parameter for parameter in then if parameter not in now] == []
    assert [parameter for parameter in now if parameter not in then and parameter[2] == "required"] == []


@pytest.mark.parametrize("name", RELEASED["members"])
def test_classes_keep_their_members(name):
    assert set(RELEASED["members"][name]) <= set(surface.members()[name])


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_commands_keep_their_arguments_flags_and_defaults(name):
    then, now = RELEASED["commands"][name], surface.commands()[name]
    assert now["arguments"] == then["arguments"]
    assert then["flags"].items() <= now["flags"].items()
    assert [flag for flag, default in now["flags"].items() if default == "required" and flag not in then["flags"]] == []


def test_results_keep_their_columns_and_summary_keys():
    now = surface.outputs()
    assert {name: sorted(set(then) - set(now[name])) for name, then in RELEASED["outputs"].items()} == {
        name: [] for name in RELEASED["outputs"]
    }
