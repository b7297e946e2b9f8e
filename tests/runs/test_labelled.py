"""`to_dataframe` and `to_xarray` hold every reading once, in its place, with its unit."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray

import irsctl
from benches import NumberedMeter, ideal_model, random_patterns, write_bench
from irsctl import InputError, IrsctlWarning, Reading
from runs.samples import write_run

PATTERNS = dict(zip(["-30°", "=b"], random_patterns(2, (4, 4)), strict=True))
OVER = {"angle_deg": [10, 0, -10], "height_m": [1, 2]}


def rich_reading(number):
    """Two receivers, three antennas, and a trace of four points."""
    channel = number + 1j * np.arange(6).reshape(2, 3)
    trace = number - 1j * np.arange(4)
    frequencies = np.linspace(5e9, 6e9, 4)
    return Reading(-number, powers_dbm=[-number, -99], channel=channel, frequencies=frequencies, trace=trace)


def swept(reading_for=lambda number: Reading(-number), over=OVER, **options):
    with irsctl.open_bench(
        write_bench(model=ideal_model(4, 4, 1)), receiver=NumberedMeter(reading_for)
    ) as bench:
        return bench.sweep(PATTERNS, "a.run", over=over, move=lambda **_: None, **options)


def imported(*lines):
    Path("table.csv").write_text("\n".join(lines) + "\n")
    return irsctl.import_run("table.csv", "table.run")


def checked_dataset(run):
    """The dataset, once it is seen to hold each reading just once, and to survive a NetCDF file."""
    data = run.to_xarray()
    name = "value" if run.plain_unit else "power_dbm"
    values = data[name].values
    assert sorted(values[~np.isnan(values)]) == sorted(run.value)
    data.to_netcdf("data.nc")
    xarray.testing.assert_identical(xarray.load_dataset("data.nc", decode_times=False), data)
    return data


def test_a_scan_has_its_axes_and_each_reading_its_place(here):
    run = swept(rich_reading, repeats=2)
    data = checked_dataset(run)
    assert data.power_dbm.dims == ("pattern", "angle_deg", "height_m", "repeat")
    assert data.angle_deg.values.tolist() == [-10, 0, 10]
    units = {name: data[name].units for name in ("power_dbm", "angle_deg", "height_m", "frequency")}
    assert units == {"power_dbm": "dBm", "angle_deg": "degrees", "height_m": "m", "frequency": "Hz"}
    for number in range(len(run)):
        setting = {name: values[number] for name, values in run.variables.items()}
        one = data.sel(pattern=run.pattern_id[number], repeat=1 + number // 2 % 2, **setting)
        assert (one.power_dbm, one.reading, one.pattern_hex) == (-number, number, run.pattern_hex[number])
        assert one.powers_dbm.sel(receiver=1) == -number
        assert (one.channel_re + 1j * one.channel_im).sel(receiver=2, antenna=3) == number + 5j
        assert (one.trace_re + 1j * one.trace_im).sel(frequency=6e9) == number - 3j


def test_a_table_is_the_csv_export(here):
    run = swept(rich_reading)
    table = run.to_dataframe()
    irsctl.export_run(run, "a.csv")
    exported = pandas.read_csv("a.csv", keep_default_na=False)
    exported["pattern_id"] = exported["pattern_id"].str.removeprefix("'")  # the guard for spreadsheets
    assert list(table) == list(exported)
    pandas.testing.assert_frame_equal(table, exported, check_dtype=False, rtol=1e-14)
    assert table["pattern_id"].tolist() == run.pattern_id
    assert table["angle_deg"].tolist() == [10] * 4 + [0] * 4 + [-10] * 4


def test_changing_a_table_or_a_dataset_leaves_the_run_alone(here):
    run = irsctl.load_run(write_run(count=3))
    powers = run.power_dbm.tolist()
    table = run.to_dataframe()
    table.loc[0, "power_dbm"] = 0
    run.to_xarray().power_dbm.values[:] = 0
    assert run.power_dbm.tolist() == powers


def interrupted_after(count_taken, **options):
    def stop(taken, planned):
        if taken == count_taken:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        swept(progress=stop, **options)
    return irsctl.load_run("a.run")


def test_an_unfinished_scan_has_its_planned_axes_with_nan(here):
    run = interrupted_after(1, reading_for=rich_reading, repeats=3)
    with pytest.warns(IrsctlWarning, match="partial"):
        data = checked_dataset(run)
    assert data.power_dbm.shape == (2, 3, 2, 3) and data.attrs["partial"] == 1
    assert data.power_dbm.sel(pattern="-30°", angle_deg=10, height_m=1, repeat=1) == 0
    assert (data.verified.count(), data.channel_im.count()) == (1, 6)


def test_a_vast_grid_that_is_nearly_empty_is_not_built(here):
    run = interrupted_after(3, over={name: range(1000) for name in "xyz"})
    with pytest.warns(IrsctlWarning, match="partial"), pytest.warns(IrsctlWarning, match="fills only 3 of"):
        assert checked_dataset(run).power_dbm.dims == ("reading",)


def test_a_value_that_is_visited_twice_gets_a_second_repeat(here):
    data = checked_dataset(swept(over={"angle_deg": [0, 10, 0]}))
    np.testing.assert_array_equal(data.power_dbm.sel(pattern="=b"), [[-1, -5], [-3, np.nan]])


def test_an_import_with_a_gap_is_a_grid(here):
    run = imported("id,label,angle_deg,power_dbm", "a,one,5,-1", "a,two,0,-2", "b,three,5,-3")
    data = checked_dataset(run)
    np.testing.assert_array_equal(data.power_dbm.sel(repeat=1), [[-2, -1], [np.nan, -3]])
    assert data.label.sel(repeat=1).values.tolist() == [["two", "one"], ["", "three"]]


def test_scattered_points_lie_along_reading(here):
    data = checked_dataset(imported("id,x_m,y_m,power_dbm", "a,1,6,-1", "a,2,4,-2", "a,3,5,-3"))
    assert data.power_dbm.dims == ("reading",)
    assert (data.y_m.values.tolist(), data.y_m.units) == ([6, 4, 5], "m")


def test_two_patterns_under_one_id_are_not_taken_for_repeats(here):
    write_bench(model=ideal_model(4, 4, 1))
    with pytest.warns(IrsctlWarning, match="several patterns"):
        run = imported("id,pattern_hex,power_dbm", "a,0x00FF,-1", "a,0xFF00,-2")
    assert checked_dataset(run).pattern_hex.values.tolist() == ["0x00FF", "0xFF00"]


def test_a_search_lies_along_reading(here):
    with irsctl.open_bench(write_bench(model=ideal_model(4, 4, 1))) as bench:
        run = irsctl.load_run(bench.optimize("a.run", budget=8, method="random"))
    data = checked_dataset(run)
    assert data.power_dbm.values.tolist() == run.power_dbm.tolist()
    assert data.role.values.tolist() == run.role and data.attrs["simulated"] == 1


def test_a_run_with_no_readings_gives_empty_tables(here):
    run = irsctl.load_run(write_run(count=0))
    assert run.to_dataframe()["power_dbm"].size == run.to_xarray().power_dbm.size == 0


@pytest.mark.parametrize(
    ("reading", "name", "unit"),
    [(Reading.of(93.4, "Mbit/s"), "value", "Mbit/s"), (Reading(93.4, relative=True), "power_dbm", "dB")],
)
def test_a_reading_keeps_its_unit(here, reading, name, unit):
    run = swept(lambda number: reading)
    data, table = checked_dataset(run), run.to_dataframe()
    assert data[name].units == table.attrs["units"][name] == unit
    assert (data[name] == 93.4).all() and (table[name] == 93.4).all()
    assert {*data, *table} & {"value", "power_dbm"} == {name}


def test_a_variable_gives_way_to_an_axis_or_a_column_of_its_name(here):
    names = ["repeat", "repeat_variable", "frequency", "user0_dbm", "speed_m_s", "port_a"]
    run = swept(rich_reading, over={name: [7] for name in names})
    data, table = checked_dataset(run), run.to_dataframe()
    assert data.power_dbm.dims[1:4] == ("repeat_variable_variable", "repeat_variable", "frequency_variable")
    assert (table["user0_dbm_variable"].tolist(), table["user0_dbm"].tolist()) == ([7, 7], [0, -1])
    assert "units" not in data.speed_m_s.attrs | data.port_a.attrs


@pytest.mark.parametrize(("package", "method"), [("pandas", "to_dataframe"), ("xarray", "to_xarray")])
def test_a_missing_extra_gets_the_install_command(here, monkeypatch, package, method):
    run = irsctl.load_run(write_run(count=1))
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf"needs {package}.*irsctl\[notebook\]"):
        getattr(run, method)()


def test_steering_and_a_run_load_nothing_that_only_a_notebook_needs(here):
    write_bench()
    program = (
        "import sys, irsctl; irsctl.open_bench().steer((0, 0)); irsctl.Run, irsctl.Result;"
        "print(*{'pandas', 'xarray', 'matplotlib', 'IPython'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []
