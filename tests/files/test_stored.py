"""What all stored files share: how they differ from today's request, and refusing a later version."""

import json
from pathlib import Path

import numpy as np
import pytest

from benches import write_bench
from irsctl.files.differences import differences


@pytest.mark.parametrize(
    ("stored", "now", "found"),
    [
        ({"a": {"b": [1, 2]}}, {"a": {"b": [1, 3]}}, ["a.b[1] was 2 and is now 3"]),
        ({"a": 1, "b": "x"}, {"b": "y"}, ["a was 1 and is now not set", "b was x and is now y"]),
        ({"a": None, "b": {"c": 1}}, {"a": {}, "b": None}, ["a was added", "b was removed"]),
        ({"a": [1]}, {"a": list(range(100))}, ["a was [1] and is now 100 entries long"]),
        ({"a": [{"port": 1}]}, {"a": [{"port": 2}], "later": 1}, []),
    ],
)
def test_differences_are_named_by_their_place(stored, now, found):
    assert list(differences(stored, now, ignored={"port"})) == found


@pytest.mark.parametrize(
    "command",
    [
        "apply --steer 0,0 -c later.yaml",
        "apply --patterns later.json",
        "select later.npz",
        "study later.yaml",
    ],
)
def test_every_kind_of_file_from_a_later_irsctl_is_refused_alike(cli, command):
    write_bench()
    Path("later.yaml").write_text("version: 2\nnovelty: 1\n")
    Path("later.json").write_text(json.dumps({"VERSION": 2, "PATTERNS": []}))
    np.savez("later.npz", version=2)
    error, hint = cli(command, code=2).err.splitlines()
    assert error.startswith("error: later.")
    assert error.endswith("has format version 2, newer than this irsctl reads (1)")
    assert hint == "hint: upgrade irsctl"
