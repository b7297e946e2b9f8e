"""A program or script that was written against a release keeps working. Adding is allowed; losing is not."""

import sys

import pytest

from release import interface
from release.pinned import RELEASES, copy_samples, each_entry, each_release, pinned

# Users write classes that follow these, so one more method would break them.
IMPLEMENTED_BY_USERS = ("Board", "Receiver", "Emulator", "Search")


def lost_parameters(then, now):
    """Why a call that fitted the parameters `then` might not fit those of `now`."""
    lost = []
    today = [_parsed(text) for text in now]
    for place, (kind, name, default) in enumerate(map(_parsed, then)):
        matches = [(i, k, d) for i, (k, n, d) in enumerate(today) if n == name or (k == kind and "var" in k)]
        if not matches:
            lost.append(f"{name} is gone")
            continue
        new_place, new_kind, new_default = matches[0]
        if new_kind not in (kind, "positional_or_keyword") or (kind != "keyword_only" and new_place != place):
            lost.append(f"{name} is passed in another way")
        if default is not None and new_default != default:
            lost.append(f"{name} has another default")
    known = {name for _, name, _ in map(_parsed, then)}
    needed = [name for kind, name, default in today if default is None and "var" not in kind]
    return lost + [f"{name} must now be given" for name in needed if name not in known]


def _parsed(text):
    declaration, has_default, default = text.partition("=")
    return (*declaration.split(), default if has_default else None)


def lost_settings(then, now):
    """Why flags or YAML keys that were right for `then` might be refused, or mean something else, `now`."""
    lost = [f"{name} is gone" for name in then if name not in now]
    for name, new in now.items():
        old = then.get(name)
        parent = name.rpartition(".")[0]
        if new["required"] and not (old and old["required"]) and (not parent or parent in then):
            lost.append(f"{name} must now be given")
        if old is None:
            continue
        if not old["required"] and new["default"] != old["default"]:
            lost.append(f"{name} has another default")
        if new["choices"] and not (old["choices"] and set(old["choices"]) <= set(new["choices"])):
            lost.append(f"{name} has fewer choices")
        if old.get("takes_value") != new.get("takes_value") or (old.get("repeats") and not new["repeats"]):
            lost.append(f"{name} is given in another way")
    return lost


@pytest.mark.parametrize(
    ("now", "lost"),
    [
        (["positional_or_keyword a", "positional_or_keyword b=1", "keyword_only c=null"], []),
        (["positional_or_keyword a"], ["b is gone"]),
        (["positional_or_keyword a", "keyword_only b=2"], ["b has another default"]),
        (["keyword_only a", "keyword_only b=1"], ["a is passed in another way"]),
        (["positional_or_keyword a", "keyword_only b=1", "keyword_only c"], ["c must now be given"]),
    ],
)
def test_the_comparison_of_parameters_tells_a_loss_from_an_addition(now, lost):
    assert lost_parameters(["positional_or_keyword a", "keyword_only b=1"], now) == lost


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        ({"choices": ["a", "b", "c"]}, []),
        ({"choices": ["a"]}, ["key has fewer choices"]),
        ({"default": "b"}, ["key has another default"]),
        ({"required": True}, ["key must now be given"]),
    ],
)
def test_the_comparison_of_settings_tells_a_loss_from_an_addition(change, lost):
    key = {"default": "a", "choices": ["a", "b"], "required": False}
    assert lost_settings({"key": key}, {"key": key | change}) == lost


def test_the_first_release_is_pinned():
    assert "0.1.0" in [release.name for release in RELEASES]


@pytest.fixture(scope="module")
def python_now():
    return interface.describe_python()


@each_entry("python")
def test_a_public_name_keeps_its_parameters_and_members(release, key, then, python_now):
    now = python_now[key]
    if "parameters" in then:
        assert not lost_parameters(then["parameters"], now["parameters"])
    assert set(then.get("bases", ())) <= set(now.get("bases", ()))
    for member, parameters in then.get("members", {}).items():
        assert member in now["members"]
        if parameters is not None:
            assert not lost_parameters(parameters, now["members"][member]), member
    if key.rpartition(".")[2] in IMPLEMENTED_BY_USERS:
        assert now["members"] == then["members"]


@each_entry("commands")
def test_a_command_keeps_its_flags(release, key, then):
    assert not lost_settings(then, interface.describe_commands()[key])


@each_release
def test_files_and_drivers_keep_their_keys(here, release):
    now = interface.describe_keys()
    for name, then in pinned(release, "keys").items():
        assert not lost_settings(then, now[name]), name


@each_entry("names")
def test_drivers_templates_and_models_keep_their_names(release, key, then):
    assert set(then) <= set(interface.describe_names()[key])


@each_entry("json")
def test_a_command_keeps_its_json_keys(here, release, key, then):
    if key.startswith("emulate") and sys.platform == "win32":
        pytest.skip("emulated boards need a pty")
    copy_samples(release)
    now = interface.describe_json(interface.json_of(key))
    assert {name: now.get(name) for name in then} == then


def test_a_failure_keeps_its_json_keys_and_exit_code(here):
    assert interface.json_of("rank missing.run", code=2).keys() >= {"error", "hint"}
