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


@pytest.fixture(scope="session")
def harness(require, tmp_path_factory):
    tools = all(map(shutil.which, ["avr-gcc", "gcc", "make"]))
    require(tools and Path("/usr/include/simavr").is_dir(), "gcc-avr, avr-libc, libsimavr-dev and libelf-dev")
    program = tmp_path_factory.mktemp("simavr") / "harness"
    source = Path(__file__).with_name("simavr_harness.c")
    subprocess.run(["gcc", "-O2", source, "-lsimavr", "-lelf", "-lutil", "-o", program], check=True)
    return program


@pytest.fixture(params=["Python", "C"])
def core(request):
    return PythonCore() if request.param == "Python" else request.getfixturevalue("c_core")
