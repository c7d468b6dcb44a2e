"""A synthetic chart-review study: a diagnosis that only the chart settles, and a code for it."""

import numpy as np
import polars as pl

_PILOT = 200


def review_tables(patients: int, seed: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Draw the patients, of whom a random 200 are reviewed, and what every chart would show.

    The code misses mild disease and follows obesity, so it exaggerates that odds ratio.
    """
    rng = np.random.default_rng(seed)
    age = rng.normal(66, 13, patients).clip(18, 99).round()
    male, obese = rng.random(patients) < 0.52, rng.random(patients) < 0.3
    diabetes = rng.random(patients) < 0.15 + 0.2 * obese
    risk = _expit(-2.3 + 0.04 * (age - 66) + 0.5 * obese + 0.6 * diabetes + 0.2 * male)
    disease = rng.random(patients) < risk
    severity = disease * rng.gamma(4, 0.25, patients)
    coded = rng.random(patients) < _expit(-4.2 + 3 * disease + 2 * severity + 1.3 * obese)
    peptide = np.exp(rng.normal(5 + 0.5 * severity + 0.01 * (age - 66), 0.6))
    diagnosis = pl.Series(np.where(disease, "yes", "no"))
    table = pl.DataFrame(
        {
            "patient_id": 100_001 + np.arange(patients),
            "heart_failure": diagnosis.set(pl.Series(rng.permutation(patients) >= _PILOT), None),
            "billing_code": np.where(coded, "yes", "no"),
            "note_score": _expit(rng.normal(-2 + 2 * disease, 1.3)).round(3),
            "age": age,
            "male": male.astype(int),
            "obese": obese.astype(int),
            "diabetes": diabetes.astype(int),
            "bnp": np.where(rng.random(patients) < 0.6 + 0.2 * disease, peptide.round(), np.nan),
            "creatinine": np.exp(rng.normal(0.15 * severity + 0.1 * diabetes, 0.3)).round(2),
            "sodium": rng.normal(139 - 1.5 * severity, 3).round(),
            "heart_rate": rng.normal(78 + 5 * severity, 13).round(),
        }
    ).fill_nan(None)
    return table, table.select("patient_id", heart_failure=diagnosis)


def _expit(log_odds: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-log_odds))
