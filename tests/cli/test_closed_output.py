import os
import subprocess
import sys

import numpy as np
import pytest


def unread(command, folder):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "fenrir_stats", *command], cwd=folder, stdout=writer
    )
    os.close(writer)
    return done.returncode


@pytest.mark.parametrize("command", [["simulate", "--days", "50"], ["map", "--output", "map.npz"]])
def test_a_closed_output_is_no_error(command, tmp_path):
    assert unread(command, tmp_path) == 0


def test_files_are_saved_when_nobody_reads_the_output(tmp_path):
    table = np.c_[np.arange(200.0), np.random.default_rng(0).normal(size=200)]
    np.savetxt(tmp_path / "star.txt", table, header="time rv")
    command = ["bispectrum", "star.txt", "--resamples", "9", "--output", "star.npz"]
    assert unread(command, tmp_path) == 0
    assert np.load(tmp_path / "star.npz")["format"] == 1
