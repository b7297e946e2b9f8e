"""Lists of patterns, in the formats that labs have."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from benches import random_patterns, write_bench
from irsctl import InputError
from irsctl.config.model_file import load_model
from irsctl.exchange.pattern_list import read_patterns
from irsctl.surface.geometry import Placement, Surface
from irsctl.surface.hexcode import to_hex

SURFACE = Surface((Placement(load_model("open-source-ris")),), 5.5e9)
PATTERNS = random_patterns(3)
HEX = [to_hex(pattern, 2) for pattern in PATTERNS]


def matrix(separator):
    return "\n".join("".join(separator.join(map(str, row)) + "\n" for row in pattern) for pattern in PATTERNS)


LISTS = {
    "a.json": json.dumps({"PATTERNS": [{"ID": str(n), "DESC": "x", "HEX": h} for n, h in enumerate(HEX, 1)]}),
    "commands.txt": "".join(f"!{h} {n}\n" for n, h in enumerate(HEX, 7)),
    "some-numbered.txt": f"!{HEX[0]}\n!{HEX[1]} [2]\n!{HEX[2]}\n",
    "hex.txt": "\n".join(HEX),
    "bare.txt": "\n".join(h[2:].lower() for h in HEX),
    "indexed.csv": "".join(f"{n};{h};[(10, 20), (30, 40)];90\n" for n, h in enumerate(HEX, 1)),
    "headed.csv": "Codebook\nID,Desc,Hex\n" + "".join(f'{n},"a, b",{h}\n' for n, h in enumerate(HEX, 1)),
    "matrix.csv": matrix(","),
    "matrix.txt": matrix(" "),
    "flat.csv": "".join(";".join(map(str, pattern.ravel())) + "\n" for pattern in PATTERNS),
}


@pytest.mark.parametrize("name", LISTS)
def test_each_labs_pattern_format_loads(here, name):
    Path(name).write_text(LISTS[name])
    entries = read_patterns(Path(name), SURFACE)
    assert np.array_equal([entry.pattern for entry in entries], PATTERNS)
    assert [entry.id for entry in entries] == ["1", "2", "3"]


def test_matrices_stack_as_their_own_program_stacks_them(here):
    cube = random_patterns(16)
    np.save("p.npy", cube)
    scipy.io.savemat("p.mat", {"codebook": np.moveaxis(cube, 0, 2).astype(float)})
    for name in ("p.npy", "p.mat"):
        assert np.array_equal([entry.pattern for entry in read_patterns(Path(name), SURFACE)], cube)


@pytest.mark.parametrize("suffix", ["json", "csv", "txt", "npy", "npz", "mat"])
def test_compiled_patterns_read_back(cli, suffix):
    write_bench(codebook=[2, 2, 4])
    cli("compile --codebook -o reference.json")
    cli(f"compile --codebook -o p.{suffix}")
    expected, found = (
        [e.pattern for e in read_patterns(Path(n), SURFACE)] for n in ("reference.json", f"p.{suffix}")
    )
    assert len(found) == 16 and np.array_equal(found, expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEX[0]}\n0xFF\n{HEX[1]}\n", "line 2: the pattern has 2 hex digits, but 16×16 .* take 64"),
        (f"1;{HEX[0]}\n1;{HEX[1]}\n", "line 2: the ID '1' is already"),
        (f"{HEX[0][:-1]}G\n{HEX[1]}\n", "line 1: 'G' in the pattern"),
        ("0,1\n1,0\n", "2×2 matrix, but the surface is 16×16"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(5),
)
def test_a_wrong_pattern_list_names_the_place(here, text, cause):
    Path("p.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_patterns(Path("p.txt"), SURFACE)
