"""Timing R's cv.glmnet on our arrays."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Timing


def time_glmnet(
    X: np.ndarray,
    y: np.ndarray,
    repeats: int,
    *,
    family: str = "gaussian",
    violation: float = np.inf,
    **arrays: np.ndarray | None,
) -> Timing | None:
    """None if it is absent. ``arrays`` are the folds, the violation's scales and any alphas."""
    probe = ["Rscript", "-e", "library(glmnet)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        for name, array in (arrays | {"columns": X.T, "y": y}).items():
            if array is not None:
                np.ascontiguousarray(array, dtype=np.float64).tofile(Path(folder, name))
        script = Path(__file__).with_name("cv_glmnet.R")
        command = ["Rscript", script, folder, str(violation), str(repeats), family]
        seconds, peak, reached, loss = map(float, subprocess.check_output(command).split())
    return Timing(seconds, peak, f"{reached:.1e}" + f"; {loss:.4f}" * (family == "binomial"))
