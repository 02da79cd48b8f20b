import os
import subprocess
import sys

import numpy as np


def test_files_are_saved_when_nobody_reads_the_output(tmp_path):
    table = np.c_[np.arange(200.0), np.random.default_rng(0).normal(size=200)]
    np.savetxt(tmp_path / "star.txt", table, header="time rv")
    reader, writer = os.pipe()
    os.close(reader)
    command = ["bispectrum", "star.txt", "--resamples", "9", "--output", "star.npz"]
    done = subprocess.run(
        [sys.executable, "-m", "fenrir_stats", *command], cwd=tmp_path, stdout=writer
    )
    os.close(writer)
    assert done.returncode == 0
    assert np.load(tmp_path / "star.npz")["format"] == 1
