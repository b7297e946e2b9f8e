"""The source and docs/inference.md point to each other."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "inference.md").read_text("utf-8")
ON_THE_PAGE = [int(number) for number in re.findall(r"\\tag\{(\d+)\}", PAGE)]
# Such as "equation 4 of docs/inference.md" or "Equations 9 and 10 of docs/inference.md".
CITATION = re.compile(r"equations? ((?:\d+(?:, | and )?)+) of docs/inference\.md", re.IGNORECASE)


def source_text(*folders):
    """The folders' Python files on one line, so that a citation may run over the end of a line."""
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    return re.sub(r"[\s#]+", " ", " ".join(path.read_text("utf-8") for path in paths))


def test_the_equations_are_numbered_in_order():
    equation_count = PAGE.count("$$") // 2
    assert list(range(1, equation_count + 1)) == ON_THE_PAGE


def test_the_source_cites_every_equation_and_no_other():
    citations = CITATION.findall(source_text("irsctl"))
    cited = {int(number) for citation in citations for number in re.findall(r"\d+", citation)}
    assert cited == set(ON_THE_PAGE)


def test_the_names_in_the_tables_of_symbols_are_in_the_source():
    symbol_rows = [line for line in PAGE.splitlines() if line.startswith("| $")]
    names = set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", " ".join(symbol_rows)))))
    assert "quadrature_variance" in names
    assert names <= set(re.findall(r"\w+", source_text("irsctl/inference", "irsctl/search")))
