"""What users of Windows meet in their files. The system's part is played, so these run anywhere."""

import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from irsctl.errors import InputError, IrsctlWarning, RunError
from irsctl.files import output
from irsctl.files.yaml_text import read_yaml


@pytest.fixture(params=["libyaml", "pure Python"])
def read(request, tmp_path, monkeypatch):
    """Reads one value, with each of PyYAML's parsers, since they word their errors differently."""
    if request.param == "pure Python":
        monkeypatch.delattr(yaml, "CSafeLoader", raising=False)

    def read(value):
        path = tmp_path / "bench.yaml"
        path.write_text(f"# für θ\nkey: {value}\nother: 1\n", encoding="utf-8")
        return read_yaml(path).data["key"]

    return read


@pytest.mark.parametrize(
    "path", [r"C:\Users\lab\a.yaml", r"D:\data\a.csv", r"\\server\share", r"cells\x.csv", "C:\\temp\\"]
)
def test_a_path_that_double_quotes_spoil_gets_a_hint_that_works(read, path):
    with pytest.raises(InputError, match="not valid YAML") as caught:
        read(f'"{path}"')
    assert "single quotes" in caught.value.hint
    assert read(f"'{path}'") == path


@pytest.mark.parametrize(
    "path", [r"C:\temp\new", r"C:\boards\tile.yaml", r"cells\table.csv", r".\runs\a1.run"]
)
def test_a_path_that_double_quotes_change_without_an_error_gets_a_warning(read, path):
    with pytest.warns(IrsctlWarning, match="line 2.*single quotes") as caught:
        read(f'"{path}"')
    assert path in str(caught[0].message)


@pytest.mark.parametrize(
    "value", [r'"S,{states}\n"', r'"A:\r\n"', r'"C:\\temp\\new"', r"C:\temp\new", '"a.csv"']
)
def test_escapes_that_are_meant_get_no_warning(read, value):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read(value) == yaml.safe_load(value)


def test_a_quote_that_is_never_closed_is_not_blamed_on_a_path(read):
    with pytest.raises(InputError) as caught:
        read('"open')
    assert caught.value.hint is None


def deny(*arguments, **options):
    raise PermissionError(13, "Access is denied")


def test_a_file_that_excel_opens_during_the_work_is_kept_and_gets_a_hint(tmp_path, monkeypatch):
    table = tmp_path / "table.csv"
    table.write_text("mine")
    monkeypatch.setattr(Path, "replace", deny)
    with pytest.raises(RunError, match="Access is denied") as caught:
        output.write_text(table, "new")
    assert "Excel" in caught.value.hint
    assert table.read_text() == "mine" and list(tmp_path.iterdir()) == [table]
    with pytest.raises(RunError) as caught:
        output.write_text(tmp_path / "absent.csv", "new")
    assert caught.value.hint is None


def test_a_file_that_excel_holds_is_refused_before_the_work(tmp_path, monkeypatch):
    table = tmp_path / "table.csv"
    table.write_text("mine")
    monkeypatch.setattr(output, "sys", SimpleNamespace(platform="win32"))
    output.check_output(table, overwrite=True)
    assert table.read_text() == "mine"
    monkeypatch.setattr(Path, "open", deny)
    with pytest.raises(InputError, match="cannot write") as caught:
        output.check_output(table, overwrite=True)
    assert "Excel" in caught.value.hint
