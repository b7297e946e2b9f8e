"""`irsctl select`."""

import numpy as np


def test_infeasible_targets_get_one_line(cli):
    np.savez("c.npz", direct=np.ones((2, 1)), tiles=np.ones((1, 1, 2, 1)))
    assert "SINR" in cli("select c.npz", code=2).err.splitlines()[0]
