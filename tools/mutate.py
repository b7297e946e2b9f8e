"""Do the tests bite? Break the source in small ways, one at a time, and list the breaks that no test notices.

    python tools/mutate.py irsctl/control --sample 30
    python tools/mutate.py irsctl/jobs/track.py --tests tests/jobs/test_track.py

A mutation negates a condition, swaps an operator for its neighbour, or leaves out a call. It is made in a
copy of the checkout. By default it is tried against the folder of `tests/` that mirrors its package. A
survivor needs a test, unless it changes nothing that a user could see.
"""

import argparse
import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HUNG_AFTER = 60  # seconds for one test; a mutation that makes a loop endless counts as noticed
NEIGHBOURS: dict[type[ast.AST], type[ast.AST]] = {
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.And: ast.Or,
    ast.Or: ast.And,
}


@dataclass(frozen=True)
class Mutation:
    path: Path  # from the root of the checkout
    node: ast.expr
    replacement: str

    def __str__(self) -> str:
        return f"{self.path}:{self.node.lineno}: {ast.unparse(self.node)[:90]}  ->  {self.replacement[:90]}"

    def applied_to(self, source: bytes) -> bytes:
        lines = source.splitlines(keepends=True)
        first, last = self.node.lineno - 1, (self.node.end_lineno or 0) - 1
        before = b"".join(lines[:first]) + lines[first][: self.node.col_offset]
        after = lines[last][self.node.end_col_offset :] + b"".join(lines[last + 1 :])
        return before + f"({self.replacement})".encode() + after


def mutations(path: Path) -> Iterator[Mutation]:
    for node in ast.walk(ast.parse((ROOT / path).read_bytes())):
        if isinstance(node, ast.If | ast.IfExp):
            yield Mutation(path, node.test, f"not ({ast.unparse(node.test)})")
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            yield Mutation(path, node.value, "None")
        elif isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in NEIGHBOURS:
            swapped = ast.Compare(node.left, [NEIGHBOURS[type(node.ops[0])]()], node.comparators)
            yield Mutation(path, node, ast.unparse(swapped))
        elif isinstance(node, ast.BinOp | ast.BoolOp) and type(node.op) in NEIGHBOURS:
            fields = dict(ast.iter_fields(node)) | {"op": NEIGHBOURS[type(node.op)]()}
            yield Mutation(path, node, ast.unparse(type(node)(**fields)))


def tests_pass(copy: Path, tests: list[str]) -> bool:
    # Without bytecode, a file that is changed twice within a second cannot be mistaken for its old self.
    environment = os.environ | {"PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    # The method `thread` ends the whole process, even if the endless loop is in another thread.
    limit = [f"--timeout={HUNG_AFTER}", "--timeout-method=thread"]
    command = [sys.executable, "-m", "pytest", "-qx", *limit, *tests]
    return subprocess.run(command, cwd=copy, env=environment, capture_output=True).returncode == 0


def survives(mutation: Mutation, copy: Path, tests: list[str]) -> bool:
    file = copy / mutation.path
    source = file.read_bytes()
    file.write_bytes(mutation.applied_to(source))
    try:
        return tests_pass(copy, tests)
    finally:
        file.write_bytes(source)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source", type=Path, help="a file or a package under irsctl/")
    parser.add_argument("--tests", nargs="+", help="what to run for each mutation")
    parser.add_argument("--sample", type=int, help="try only this many, drawn at random")
    parser.add_argument("--seed", type=int, default=0, help="of that draw")
    arguments = parser.parse_args()
    source = arguments.source.resolve()
    paths = [path.relative_to(ROOT) for path in (sorted(source.rglob("*.py")) or [source])]
    tests = arguments.tests or [f"tests/{paths[0].parts[1]}"]
    chosen = [mutation for path in paths for mutation in mutations(path)]
    if arguments.sample and arguments.sample < len(chosen):
        chosen = random.Random(arguments.seed).sample(chosen, arguments.sample)

    survivors = 0
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "checkout")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        if not tests_pass(copy, tests):
            print("The tests fail with no mutation, so they would seem to notice every one.")
            return 2
        for mutation in chosen:
            if survives(mutation, copy, tests):
                survivors += 1
                print(f"survived: {mutation}", flush=True)
    print(f"{len(chosen) - survivors} of {len(chosen)} mutations were noticed.")
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main())
