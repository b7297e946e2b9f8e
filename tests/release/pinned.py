"""The pinned releases, as parameters for tests."""

import json
import shutil
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/python.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def pinned(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


def each_entry(name, *inner):
    """Run a test for each `release`, `key` and `then` of the file NAME.json, or of its part `inner`."""
    cases = []
    for release in RELEASES:
        entries = pinned(release, name)
        for part in inner:
            entries = entries[part]
        cases += [
            pytest.param(release, key, then, id=f"{release.name}: {key}") for key, then in entries.items()
        ]
    return pytest.mark.parametrize(("release", "key", "then"), cases)


def copy_samples(release):
    """Into the working folder, since opening or resuming a file may change it."""
    shutil.copytree(release / "files", Path(), dirs_exist_ok=True)
