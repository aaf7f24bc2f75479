"""A program written against a release keeps working: names, arguments, defaults and options."""

import json
from pathlib import Path

import pytest

from tests.release.surface import surface

RELEASES = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("surface-*.json")]


@pytest.fixture(scope="module")
def today():
    return surface()


def pinned(section):
    return [
        pytest.param(name, value, id=name)
        for release in RELEASES
        for name, value in release[section].items()
    ]


def assert_accepts_old_calls(old, new, where):
    by_name = {each["name"]: each for each in new}
    for at, each in enumerate(old):
        if each["kind"].startswith("VAR_"):
            assert each["kind"] in [other["kind"] for other in new], f"{where} lost {each}"
            continue
        now = by_name.pop(each["name"], None)
        assert now is not None, f"{where} lost the argument {each['name']}"
        assert each["default"] in (None, now["default"]), f"{where}: {each} became {now}"
        if each["kind"] != "KEYWORD_ONLY":
            assert (new[at]["name"], new[at]["kind"]) == (each["name"], each["kind"]), where
    required = [
        name
        for name, each in by_name.items()
        if each["default"] is None and not each["kind"].startswith("VAR_")
    ]
    assert not required, f"{where} now requires {required}"


@pytest.mark.parametrize(("name", "old"), pinned("names"))
def test_a_released_name_takes_the_same_calls(today, name, old):
    new = today["names"][name]
    assert old.keys() == new.keys()
    if "arguments" in old:
        assert_accepts_old_calls(old["arguments"], new["arguments"], name)
    assert set(old.get("bases", ())) <= set(new.get("bases", ()))
    for member, arguments in old.get("members", {}).items():
        assert member in new["members"], f"{name} lost {member}"
        if arguments is not None:
            assert_accepts_old_calls(arguments, new["members"][member], f"{name}.{member}")


@pytest.mark.parametrize(("command", "old"), pinned("commands"))
def test_a_released_command_takes_the_same_options(today, command, old):
    new = today["commands"][command]
    for spelling, was in old.items():
        now = new[spelling]
        for fact in ("default", "flag", "multiple", "nargs"):
            assert now[fact] == was[fact], f"{command} {spelling}: {fact}"
        assert was["required"] or not now["required"], f"{command} now requires {spelling}"
        assert not now["choices"] or set(was["choices"] or [None]) <= set(now["choices"])
    assert not [spelling for spelling in new.keys() - old.keys() if new[spelling]["required"]]


def test_the_policy_keeps_its_module_path():
    from fairrec import FairAssortmentPolicy, policy

    assert policy.FairAssortmentPolicy is FairAssortmentPolicy
