"""Small studies for tests."""

import csv

from irsctl.paper import load_study, run_study

DRAWS = "power_cdf_draws.csv"


def study_of(tmp_path, text, **options):
    path = tmp_path / "own.yaml"
    path.write_text(text)
    return load_study(path, **options)


def run(folder, draws=40, seed=None, **options):
    return run_study(load_study("methods", draws=draws, seed=seed), folder, **{"workers": 1, **options})


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
