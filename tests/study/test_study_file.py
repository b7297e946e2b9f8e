"""The shipped studies, and what a study's file may hold."""

import pytest

from irsctl.errors import InputError
from irsctl.files.shipped import shipped
from irsctl.paper import load_study, run_study
from irsctl.study.study_file import Figures
from study.studies import study_of


@pytest.mark.parametrize("name", shipped("configs/studies"))
def test_shipped_studies_use_the_papers_scenario(name):
    assert load_study(name).system.build() == load_study("methods").system.build()


def test_the_paper_study_has_every_figure():
    assert list(load_study("paper").figures.chosen()) == list(Figures.model_fields)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version: 2\nfigures: {new: }", "newer"),
        ("figures: {}", "at least one figure"),
        ("figures: {power_cfd: }", "unknown key 'power_cfd'"),
        ("figures: {power_cdf: {schemes: [gredy]}}", "no scheme 'gredy'"),
        ("figures: {power_cdf: {tiles: [2, 2]}}", "twice"),
        ("figures: {tile_count: {tiles: 8}}", "do not divide into 8"),
        ("figures: {coverage: {incident_theta_deg: [40, 10]}}", "must rise"),
        ("figures: {codebook_size: {sizes: 256}}", "limit"),
        ("system: {sinr_db: [1, 2, 3]}\nfigures: {power_cdf: }", "3 SINR targets for 2 users"),
        ("system: {cell_size: 0.6}\nfigures: {power_cdf: }", "at most the pitch"),
    ],
)
def test_a_bad_config_is_refused_before_anything_is_written(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        run_study(study_of(tmp_path, text), tmp_path / "out")
    assert not (tmp_path / "out").exists()
