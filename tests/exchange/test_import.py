"""Other labs' tables as runs."""

from pathlib import Path

import pytest

from benches import random_patterns, write_bench
from irsctl import load_run
from irsctl.surface.hexcode import to_hex

HEX = [to_hex(pattern, 2) for pattern in random_patterns(3)]


def test_import_takes_a_headerless_scan_and_drops_its_cut_off_row(cli):
    Path("scan.csv").write_bytes(b"0,0;1;-60,5\r0,0;2;-58,0\r1,8;1;-50,0\r1,8;2;-59,0\r3,6;1;")
    assert "has no header" in cli("import scan.csv -o s.run", code=2).err
    assert (
        "line 5: the last row is cut off"
        in cli("import scan.csv --columns az,pattern_id,power_dbm -o s.run").err
    )
    best = cli("rank s.run --by az --json").json["entries"]
    assert [(e["variables"]["az"], e["pattern_id"], e["power_dbm"]) for e in best] == [
        (0, "2", -58),
        (1.8, "1", -50),
    ]
    write_bench()
    assert "holds no patterns" in cli("apply --best s.run", code=2).err
    Path("p.txt").write_text("\n".join(HEX))
    cli("import scan.csv --columns az,pattern_id,power_dbm --patterns p.txt -o s.run --force")
    assert cli("apply --best s.run --at az=0 --json").json["pattern_hex"] == HEX[1]


@pytest.mark.parametrize("header", ["entry,θ=-3,θ=4.5", "entry,-3,4.5"])
def test_import_takes_one_column_per_angle(cli, header):
    Path("w.csv").write_text(f"{header}\n-9° ; 0°,-70,-60\n9° ; 0°,-65,-80\n", "utf-8")
    cli("import w.csv --wide angle_deg -o w.run")
    run = load_run("w.run")
    assert run.variables["angle_deg"].tolist() == [-3, 4.5, -3, 4.5]
    assert (run.pattern_id[1], run.power_dbm[1]) == ("-9° ; 0°", -60)
