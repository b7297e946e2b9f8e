"""Slips on the command line are told, and cost no file."""

import os
import sys
from importlib.metadata import EntryPoint
from pathlib import Path

import click
import pytest
import yaml

from benches import POWER_ONLY, ideal_model, write_bench, write_traces
from irsctl.cli.main import COMMANDS
from irsctl.cli.main import cli as group
from irsctl.devices import registry

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty, a pipe or a link")


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_repeated_flag_gets_a_warning(cli, name):
    command = group.get_command(click.Context(group), name)
    for option in command.params:
        if isinstance(option, click.Option) and not option.is_flag:
            # `--help` ends the command before the values are looked at.
            err = cli(f"{name} {option.opts[0]} one {option.opts[-1]}=two --help").err
            warning = f"warning: {option.opts[-1]} takes one value but is given 2 times; only the last, two,"
            assert err == "" if option.multiple else err.startswith(warning)


def test_the_last_of_a_repeated_flag_counts(cli):
    write_bench()
    once, twice = cli("apply --steer 30,0 --json --json"), cli("apply --steer 0,0 --steer 30,0 --json")
    assert twice.json == once.json and once.err == "" and "--steer" in twice.err


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("apply --modes 0 --source 10,0", "--source has no effect"),
        ("compile --modes 0 --source 10,0", "--source has no effect"),
        ("rank a.run --by a --top 1", "--top has no effect"),
        ("rank a.run --at a=1 --at a=2", "only the last counts"),
        ("rank a.run --at a=1 --at b=4", "no reading at a=1 and b=4 together"),
        ("report a.run --format svg", "--format has no effect"),
    ],
)
def test_a_flag_that_does_nothing_gets_a_warning(cli, line, warning):
    write_bench()
    Path("a.csv").write_text("pattern_id,a,b,power_dbm\nx,1,3,-50\nx,2,4,-51\n")
    cli("import a.csv -o a.run")
    assert warning in cli(line).err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("compile --steer 0,0 -o new.txt --wire new.txt", "two outputs"),
        ("compile --steer 0,0 --wire new.png --plot sub/../new.png", "two outputs"),
        ("compile --steer 0,0 -o p.json --wire ./p.json", "two outputs"),
        ("compile --steer 0,0 -c two.yaml -o new-2.txt --wire new.txt", "two outputs"),
        ("compile --patterns p.json -o sub/../p.json", "an input"),
        ("compile --steer 0,0 --wire bench.yaml", "an input"),
        ("compile --steer 0,0 --wire model.yaml", "an input"),
        ("compile --steer 0,0 --wire cells.yaml", "an input"),
        ("compile --steer 0,0 --plot old.png -o new.bmp", "cannot write patterns"),
        ("compile --steer 0,0 -o p.json --plot new.bmp", "cannot draw"),
        ("sweep --patterns p.json -o p.json", "an input"),
        ("optimize --budget 3 -o bench.yaml", "an input"),
        ("emulate -o bench.yaml", "an input"),
        ("init -o irsctl-bench.schema.json", "two outputs"),
        ("report a.run --figures sub -o sub/a-power.pdf", "two outputs"),
        ("report a.run --figures new -o new", "both the page and the figures"),
        ("report a.run --figures p.json/figures -o old.png", "cannot make the folder"),
        ("fit a.run -o a.run", "the run itself"),
        ("response --mode 0,0 --tau 99 -o old.png", "--tau"),
    ],
)
def test_a_refused_command_changes_no_file_even_with_force(cli, line, cause):
    Path("sub").mkdir()
    Path("old.png").write_text("an earlier plot")
    Path("cells.yaml").write_text("ideal_bits: 1")
    Path("model.yaml").write_text(yaml.safe_dump(ideal_model(cell="cells.yaml")))
    write_bench(model="model.yaml", receiver=POWER_ONLY)
    write_bench("two.yaml", boards=[{"model": "model.yaml", "port": "sim"}] * 2)
    cli("compile --steer 9,0 -o p.json")
    cli("sweep --patterns p.json -o a.run")
    before = files()
    assert cause in cli(f"{line} --force", code=2).err
    assert files() == before


def test_a_negative_frequency_or_duration_is_refused(cli):
    write_traces()
    assert "-5 GHz" in cli("calibrate traces --frequency -5GHz", code=2).err
    assert "--duration" in cli("emulate --duration -1", code=2).err


@posix_only
def test_links_and_pipes_are_seen_for_what_they_are(cli):
    write_bench()
    os.symlink(".", "same")
    os.link("bench.yaml", "linked.txt")
    os.mkfifo("pipe")
    assert "two outputs" in cli("compile --steer 0,0 -o a.txt --wire same/a.txt", code=2).err
    assert "an input" in cli("compile --steer 0,0 -o linked.txt --force", code=2).err
    assert "a pipe" in cli("compile --steer 0,0 --wire pipe --force", code=2).err


@posix_only
def test_a_name_may_be_as_long_as_the_file_system_allows(cli):
    write_bench()
    cli(f"compile --steer 0,0 -o {'a' * 250}.txt")
    assert "too long" in cli(f"compile --steer 0,0 -o {'a' * 300}.txt", code=2).err


def test_init_keeps_an_edited_schema(cli):
    schema = Path(cli("init --json").json["schema"])
    assert cli("init -o second.yaml").err == ""
    original, edited = schema.read_text("utf-8"), '{"title": "my own"}'
    schema.write_text(edited)
    assert "kept" in cli("init -o third.yaml").err
    assert schema.read_text("utf-8") == edited and Path("third.yaml").exists()
    cli("init --force")
    assert schema.read_text("utf-8") == original


def install(monkeypatch, group_name, name, source):
    """Register the class `Device` of a new module, as a package of somebody else's would."""
    Path(f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(Path.cwd())
    installed, point = registry.installed, EntryPoint(name, f"{name}:Device", f"irsctl.{group_name}")
    monkeypatch.setattr(
        registry, "installed", lambda group: installed(group) | ({name: point} if group == group_name else {})
    )


@pytest.mark.parametrize("source", ["import no_such_module", "def (", "raise OSError('no library')", ""])
def test_a_broken_driver_troubles_only_those_who_use_it(cli, monkeypatch, source):
    install(monkeypatch, "receivers", "broken_meter", source)
    monkeypatch.delitem(sys.modules, "broken_meter", raising=False)
    assert "warning: the schema for editors lacks the keys of 'broken_meter'" in cli("init").err
    cli("apply --steer 0,0")
    write_bench(receiver={"driver": "broken_meter"})
    assert "cannot be loaded" in cli("apply --steer 0,0", code=1).err


@posix_only
class TestEmulate:
    FILE = Path("emulated.yaml")

    def test_an_unedited_file_is_replaced(self, cli):
        cli("emulate --duration 0")
        cli("emulate --duration 0 --receiver nanovna-v2")
        cli("emulate --duration 0 -c emulated.yaml")
        assert "nanovna-v2" in self.FILE.read_text()

    @pytest.mark.parametrize("has_checksum", [True, False])
    @pytest.mark.parametrize("edit", [("5.5 GHz", "5.6 GHz"), ("boards:", "# mine\nboards:")])
    def test_an_edited_file_needs_force(self, cli, edit, has_checksum):
        cli("emulate --duration 0")
        edited = (self.FILE.read_text() if has_checksum else self.without_checksum()).replace(*edit)
        self.FILE.write_text(edited)
        assert "your edits" in cli("emulate --duration 0", code=2).err
        assert self.FILE.read_text() == edited
        cli("emulate --duration 0 --force")
        assert edit[1] not in self.FILE.read_text()

    @pytest.mark.parametrize("receiver", ["scpi-analyzer", "zmq", "nanovna-v2"])
    def test_an_unedited_file_of_the_first_release_is_replaced(self, cli, receiver):
        cli(f"emulate --duration 0 --receiver {receiver}")
        self.FILE.write_text(self.without_checksum())
        cli(f"emulate --duration 0 --receiver {receiver}")
        assert "Checksum" in self.FILE.read_text()

    def without_checksum(self):
        body = self.FILE.read_text().partition("\n")[2]
        return f"# Written by `irsctl emulate`. It works while that command runs.\n{body}"

    def test_an_emulator_need_not_name_its_driver(self, cli, monkeypatch):
        source = (
            "class Device:\n settings = {'level': 1}\n def __init__(self, air): ...\n def close(self): ..."
        )
        install(monkeypatch, "receiver_emulators", "terse_meter", source)
        assert "Receiver terse_meter" in cli("emulate --duration 0 --receiver terse_meter").out
        assert yaml.safe_load(self.FILE.read_text())["receiver"] == {"driver": "terse_meter", "level": 1}


def test_a_source_that_looks_like_x_y_and_z_gets_a_warning(cli):
    write_bench()
    assert "not as x, y and z" in cli("compile --steer 30,0 --source -1,0,3").err
    assert (
        not cli("compile --steer 30,0 --source -20,0,3").err + cli("compile --steer 9,0 --source 0,0,3").err
    )
