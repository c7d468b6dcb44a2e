"""What a review is to measure, and the draw of its patients."""

from typing import Any

import numpy as np

import sslmethods
from ehrssl._tasks.advice import translate_warnings
from ehrssl._tasks.exposures import weigh_drawn
from ehrssl._tasks.sampling import weigh_measured
from ehrssl._workspace.sampling import FEWEST_CLUSTERS, has_value
from ehrssl._workspace.study import StudyWorkspace
from etl import InputError, counted

_LARGE_GAP = 0.5


def columns_to_measure(study: StudyWorkspace) -> list[str]:
    """The draw is for the first: a patient who has that one is not drawn."""
    cohort, sampling = study.cohort, study.sampling
    names = (cohort.outcome, *study.roles.regressors)
    gaps = {name: 1 - has_value(cohort, name).mean() for name in names}
    large = [name for name in names if gaps[name] >= _LARGE_GAP]
    # Earlier draws can be combined only with one for the same column.
    if sampling.arrays.waves is not None or sampling.column != cohort.outcome:
        if sampling.column not in names:
            raise InputError(
                f"The review sheets were drawn for {sampling.column}. Name it as an exposure or a "
                "confounder, or leave those sheets out."
            )
        first = sampling.column
    elif gaps[cohort.outcome] >= _LARGE_GAP or (gaps[cohort.outcome] and not large):
        first = cohort.outcome
    else:
        first = max(names, key=lambda name: gaps[name])
    return list(dict.fromkeys([first, *large]))


def draw_patients(study: StudyWorkspace, columns: list[str], count: int) -> tuple[Any, int]:
    """The result of `sslmethods.plan_labels`, and the number of its wave."""
    cohort, arrays, settings = study.cohort, study.cohort_arrays, study.study
    measured, waves = has_value(cohort, columns[0]), study.sampling.arrays.waves
    waves = np.zeros(len(measured), dtype=int) if waves is None else waves
    _check(study, columns[0], count, waves)
    X, terms, measure = np.ones((len(measured), 1)), None, [-1]
    if study.roles.exposures:
        named = study.regression[0]
        X, terms = named.values, np.flatnonzero(named.owners < named.n_exposures).tolist()
        owners = np.array([*np.array(study.roles.regressors)[named.owners], cohort.outcome])
        places = np.append(np.arange(X.shape[1]), -1)
        measure = [place for name in columns for place in places[owners == name].tolist()]
    clusters, seed = arrays.design.clusters, settings.seed
    enough = (
        clusters
        if clusters is not None and len(set(clusters[measured])) >= FEWEST_CLUSTERS
        else None
    )
    guess = cohort.table[study.roles.surrogates[0]] if study.roles.surrogates else None
    guess = guess if guess is None or guess.dtype.is_numeric() else guess.rank("dense")
    known = arrays.everything() if measure == [-1] else arrays.with_gaps()
    with translate_warnings():
        if measure[0] == -1:
            weighting = settings.estimate.weighting
            design, _ = weigh_measured(
                measured, arrays.sampling, arrays.everything(), enough, weighting, seed
            )
        else:
            design = weigh_drawn(named, measure[0], known, enough, seed)
        plan = sslmethods.plan_labels(
            X,
            arrays.design.y,
            count,
            columns=terms,
            measure=measure,
            surrogates=known,
            guess=None if guess is None else guess.cast(float).to_numpy(),
            propensity=design.propensity,
            groups=clusters,
            eligible=~measured & (waves == 0),
            family=study.family.model.family,
            level=settings.estimate.level,
            random_state=seed,
        )
    return plan, int(waves.max()) + 1


def _check(study: StudyWorkspace, column: str, count: int, waves: np.ndarray) -> None:
    measured = has_value(study.cohort, column)
    noun = "outcome" if column == study.cohort.outcome else f"value of {column}"
    n_eligible = int((~measured & (waves == 0)).sum())
    if not isinstance(count, int | np.integer) or not 1 <= count <= n_eligible:
        raise InputError(
            f"{count} labels cannot be planned: {counted(n_eligible, 'patient')} have no {noun} "
            "and are on no review sheet."
        )
    ids = study.cohort.table["patient_id"]
    if ids.is_duplicated().any() or ids.null_count():
        raise InputError(
            "A review sheet names patients by id, so every row needs an id of its own."
        )
    for wave in range(1, waves.max() + 1):
        if not measured[waves == wave].any():
            raise InputError(
                f"The review sheet of wave {wave} is joined, but has no {noun} filled in. Review "
                "it first, or leave it out of --join to draw it anew."
            )
