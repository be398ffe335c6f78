"""Run by install.sh, where only NumPy is installed beside tilefit."""

import os
import re
import sys
from pathlib import Path

import numpy as np

import tilefit

frame = np.random.default_rng(1).normal(9000, 4, (240, 320)).astype(np.uint16)
frame[27, 200] = 12000
thermal = Path(os.environ.get("TILEFIT_REFERENCE", "absent"), "data", "thermal-camera.npy")
result = tilefit.fit(np.load(thermal) if thermal.exists() else frame)
assert result.flags[27, 200] == tilefit.Flag.FAULTY
assert result.report.faulty < 12

loaded = set(re.findall(r"/\S+\.so\S*", Path("/proc/self/maps").read_text()))
assert not [path for path in loaded if re.search("libgdal|libcu", path)]
own = "libtilefit|libtbb|libfmt|libzstd|libxxhash" if sys.argv[1] == "wheel" else "libtilefit"
assert all(path.startswith(sys.prefix) for path in loaded if re.search(own, path)), loaded
print(f"Installed from {sys.argv[1]}: {result}")
