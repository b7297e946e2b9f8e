"""What `irsctl --help` and `irsctl --version` tell a newcomer."""

import re
from pathlib import Path

import yaml

import irsctl
import irsctl.cli

ROOT = Path(__file__).parents[2]


def test_every_command_is_listed_once_under_a_purpose(cli):
    sources = Path(irsctl.cli.__file__).parent.glob("*.py")
    written = [path.stem.rstrip("_") for path in sources if "\ndef command(" in path.read_text("utf-8")]
    groups = cli("--help").out.partition("Get started:")[2]
    assert sorted(re.findall(r"^  (\w+)  ", groups, re.MULTILINE)) == sorted(written)
    assert re.search(r"^Work with results:\n  report  ", groups, re.MULTILINE)
    assert "..." not in groups


def test_the_changelog_and_the_citation_name_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    newest = re.search(r"^## (\d\S*) \((.*)\)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)
    assert newest[1] == citation["version"] == irsctl.__version__
    assert newest[2] == citation["date-released"]
