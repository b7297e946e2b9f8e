import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from firmware.cores import SPECS, CCore, PythonCore


@pytest.fixture(scope="session")
def c_core(require, tmp_path_factory):
    # The gcc of Windows comes without the sanitisers.
    require(shutil.which("gcc") and sys.platform != "win32", "gcc with ASan and UBSan")
    program = tmp_path_factory.mktemp("core") / "host_harness"
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
    sanitised = ["-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    sources = [Path(__file__).with_name("host_harness.c"), *SPECS.glob("core/*.c")]
    subprocess.run(["gcc", *strict, *sanitised, "-I", SPECS / "core", *sources, "-o", program], check=True)
    with subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield CCore(process)
    assert process.returncode == 0


@pytest.fixture(params=["Python", "C"])
def core(request):
    return PythonCore() if request.param == "Python" else request.getfixturevalue("c_core")
