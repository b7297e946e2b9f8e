"""The room that a newcomer meets first leaves the surface something to do."""

import numpy as np
import pytest

from irsctl.config.bench_config import read_bench
from irsctl.files.shipped import shipped
from irsctl.sim.world import draw_scene

TEMPLATES = shipped("configs/benches")
LEAST_MARGIN_DB = 10


def margin_db(config, seed):
    """How far the best of all patterns is over the best uniform one, on the true channel."""
    surface = config.surface
    scene = draw_scene(surface, config.file.simulation.model_copy(update={"seed": seed}))
    uniform = [scene.channel(np.full(surface.shape, state))[0, 0] for state in range(surface.state_count)]
    return 20 * np.log10(scene.peak() / np.abs(uniform).max())


# The turntable's antennas both start at broadside, where a plain mirror is the best pattern.
@pytest.mark.parametrize("name", sorted(TEMPLATES.keys() - {"turntable"}))
def test_a_template_has_the_first_room_in_which_no_uniform_pattern_comes_near_the_best(name):
    config = read_bench(TEMPLATES[name])
    *passed_over, chosen = (margin_db(config, seed) for seed in range(config.file.simulation.seed + 1))
    assert chosen >= LEAST_MARGIN_DB > max(passed_over, default=0)


def test_a_file_that_names_no_seed_keeps_its_room(tmp_path):
    path = tmp_path / "bench.yaml"
    path.write_text("frequency: 5.5 GHz\nboards: [{model: open-source-ris, port: sim}]\n")
    config = read_bench(path)
    assert margin_db(config, config.file.simulation.seed) == pytest.approx(1.0, abs=0.05)
