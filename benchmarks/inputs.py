"""The data that the solvers are timed on: one replicate of the masking experiment."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import sslmethods as ssl

N_LABELED, N_UNLABELED = 500, 3000


@dataclass(frozen=True)
class Replicate:
    label: str
    X: ssl.ProductFeatures
    y: np.ndarray
    pseudo_outcome: np.ndarray
    # y before masking.
    outcome: np.ndarray

    @property
    def h_features(self) -> range:
        return range(self.X.base.shape[1])


def draw_replicate(extract: Path | None) -> Replicate:
    """Draw from an extract, or else from the synthetic one."""
    import etl  # Here, so that it weighs on no contender's memory.

    with tempfile.TemporaryDirectory() as scratch:
        if extract is None:
            extract = Path(scratch, "synthetic")
            etl.write_synthetic_extract(extract)
        cohort = etl.build_cohort(extract, scratch=Path(scratch))
    design = etl.build_design(cohort)
    labeled = np.flatnonzero(~np.isnan(design.y))
    if len(labeled) < N_LABELED + N_UNLABELED:
        raise SystemExit(
            f"The extract has fewer than {N_LABELED + N_UNLABELED:,} labelled patients."
        )
    rows = np.random.default_rng(0).permutation(labeled)[: N_LABELED + N_UNLABELED]
    X = ssl.ProductFeatures(design.base[rows], design.factors, design.center, design.scale)
    y = np.where(np.arange(len(rows)) < N_LABELED, design.y[rows], np.nan)
    fit = ssl.SemiSupervisedLasso(random_state=0).fit(X, y)
    label = cohort.source_label + (" (synthetic)" if cohort.synthetic else "")
    return Replicate(
        f"{label}, {X.shape[0]:,} x {X.shape[1]:,}", X, y, fit.pseudo_outcome_, design.y[rows]
    )
