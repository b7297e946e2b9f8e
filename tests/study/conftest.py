import pytest

from study.studies import DRAWS, run


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The draws of a study that ran in one process with no interruption."""
    folder = tmp_path_factory.mktemp("reference")
    run(folder)
    return (folder / DRAWS).read_text()
