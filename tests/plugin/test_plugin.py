"""Loading the CUDA plugin, on a machine with no device."""

import os
import re
import subprocess
from pathlib import Path

BUILD = Path(os.environ.get("TILEFIT_BUILD", Path(__file__).parents[2] / "build"))


def test_the_plugin_loads_with_only_a_driver():
    environment = {"LD_LIBRARY_PATH": str(BUILD / "tests" / "mock"), "LD_DEBUG": "files"}
    command = [BUILD / "tilefit", "bench", "--backend", "cuda"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    # Only the plugin's own code says this.
    assert "counting the devices" in done.stderr
    loaded = set(re.findall(r"file=\S*?((?:libcu|libnv|cuda)[\w.]*) ", done.stderr))
    assert loaded == {"libcuda.so.1", "cuda.so"}


def test_every_function_of_the_driver_and_the_toolkits_libraries_is_found():
    folders = [str(BUILD / "tests" / "mock"), os.environ.get("LD_LIBRARY_PATH")]
    environment = os.environ | {"LD_LIBRARY_PATH": ":".join(filter(None, folders))}
    subprocess.run([BUILD / "tests" / "tilefit_load_libraries"], env=environment, check=True)
