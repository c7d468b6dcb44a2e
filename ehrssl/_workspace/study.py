"""A study with its work folder: the fits, each made on first use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ehrssl._cache.keys import digest
from ehrssl._cache.result_store import Batch
from ehrssl._config.methods import LOGISTIC_METHODS, METHODS, Method, estimators_of
from ehrssl._config.sizes import Sizes, experiment_sizes
from ehrssl._config.study import Study, load_study
from ehrssl._support.files import set_aside
from ehrssl._tasks.estimators import Estimator
from ehrssl._workspace.base import read_run_file, replicate_range, work_folder
from ehrssl._workspace.cohort import PREDICTIONS, CohortWorkspace
from ehrssl._workspace.roles import (
    VariableColumns,
    check_regression,
    cohort_arrays,
    exposure_arrays,
    plain_design,
    variable_columns,
)
from ehrssl._workspace.sampling import check_clusters
from ehrssl._workspace.scores import SurrogateScore, surrogate_score
from etl import InputError

if TYPE_CHECKING:
    import polars as pl

    from ehrssl._tasks.arrays import CohortArrays, DesignArrays, ExposureArrays

# Overlap fails if more than this share of patients have hardly any labelled counterpart, or if
# weighting leaves fewer effective labels than this.
_MOST_UNSUPPORTED, _FEWEST_EFFECTIVE_LABELS = 0.1, 25


@dataclass(kw_only=True, repr=False)
class StudyWorkspace(CohortWorkspace):
    """A study and its work folder. `open_study` makes one."""

    @cached_property
    def methods(self) -> list[Method]:
        """Those of the study's methods that exist for its outcome."""
        records = LOGISTIC_METHODS if self.is_binary else METHODS
        return [records[name] for name in self.study.model.methods if name in records]

    def estimators(self, *roles: str) -> dict[str, Estimator]:
        names, model = [m.name for m in self.methods if m.role in roles], self.study.model
        return estimators_of(names, model.h, model.n_folds, self.is_binary)

    @cached_property
    def sizes(self) -> Sizes:
        return experiment_sizes(self.study.experiment, self.n_labeled, self.n_events)

    @cached_property
    def variables(self) -> list[VariableColumns]:
        return variable_columns(self.cohort, self.design)

    @cached_property
    def regression(self) -> tuple["ExposureArrays", list[Any]]:
        """The exposures and confounders, and the term that describes each column."""
        names = (*self.roles.exposures, *self.roles.confounders)
        design = plain_design(self.cohort, names, self._small_count)
        arrays, terms = exposure_arrays(
            self.cohort, design, self.roles, self.outcome_values, self.is_binary
        )
        if self.require_outcome:
            check_regression(arrays, self.roles, self.sampling.clusters)
        return arrays, terms

    @cached_property
    def cohort_arrays(self) -> "CohortArrays":
        design, roles = self.design if self.require_outcome else self._predictors, self.roles
        # A column that the design leaves out may still say who is labelled.
        in_design = {term.variables[0] for term in design.terms}
        named = (*roles.surrogates, *roles.exposures, *roles.confounders)
        hidden = plain_design(self.cohort, set(named) - in_design, self._small_count)
        return cohort_arrays(
            self.cohort, design, hidden, self.outcome_values, self.is_binary, self.sampling
        )

    def estimate_batch(self) -> Batch:
        settings, arrays = self.study.estimate, self.cohort_arrays
        labeled = self.cohort.table[self.cohort.outcome].is_not_null().to_numpy()
        check_clusters(self.sampling.clusters, labeled, "the outcome")
        arguments = (
            self.study.seed,
            self.estimators("main"),
            settings.weighting,
            settings.level,
            settings.stability_draws,
            [(variable.columns, variable.is_category) for variable in self.variables],
        )
        store = self._store("estimate", arrays.digest(), arguments)
        shared = arrays, 1 if self.jobs == 1 else 2
        return Batch(
            "Estimate",
            store,
            "ehrssl._tasks.estimate:estimate",
            lambda: shared,
            {"estimate": arguments},
        )

    @cached_property
    def estimate(self) -> dict[str, Any]:
        """The stored result of the fits to the whole cohort."""
        return self.results(self.estimate_batch(), locally=True)[0]

    @property
    def overlap_fails(self) -> bool:
        shift = self.estimate["shift"]
        return shift is not None and (
            shift["unsupported_share"] > _MOST_UNSUPPORTED
            or shift["effective_labels"] < _FEWEST_EFFECTIVE_LABELS
        )

    def exposure_batch(self) -> Batch:
        """Apart from the estimate, so that another exposure takes no new fit of h."""
        arrays, level = self.regression[0], self.study.estimate.level
        store = self._store("exposures", arrays.digest(), self.estimate_batch().store.folder.name)
        tasks = {"exposures": (level,)}
        return Batch(
            "Exposures",
            store,
            "ehrssl._tasks.exposures:regress_on_exposures",
            lambda: (arrays, self.estimate),
            tasks,
        )

    @cached_property
    def surrogate_scores(self) -> list[SurrogateScore]:
        """Each surrogate as a number that rises with the event; none for a continuous outcome."""
        names = self.roles.surrogates if self.is_binary else ()
        return [surrogate_score(self.cohort, name, self.outcome_values) for name in names]

    def surrogate_batch(self) -> Batch:
        import numpy as np

        scores = np.column_stack([score.values for score in self.surrogate_scores])
        exposures = self.regression[0] if self.roles.exposures else None
        inputs = scores.tolist(), exposures and exposures.digest()
        store = self._store("surrogates", inputs, self.estimate_batch().store.folder.name)

        def shared() -> tuple[Any, ...]:
            return scores, self.outcome_values, exposures, self.estimate

        tasks = {"surrogates": (self.study.estimate.level,)}
        return Batch(
            "Surrogates", store, "ehrssl._tasks.surrogates:judge_surrogates", shared, tasks
        )

    @cached_property
    def predictions(self) -> "pl.DataFrame":
        """Each patient's prediction and interval, or probability, as in predictions.parquet."""
        import polars as pl

        table, found = self.cohort.table, self.estimate["predictions"]
        ends = {} if self.is_binary else {"ci_low": found["low"], "ci_high": found["high"]}
        return table.select(
            "patient_id",
            labeled=pl.col(self.cohort.outcome).is_not_null(),
            prediction=pl.Series(found["prediction"]),
            **{name: pl.Series(values) for name, values in ends.items()},
        )

    def save_predictions(self) -> None:
        """Bring predictions.parquet up to date; with no fit, remove an earlier run's."""
        stage, path = self.stages["predictions"], self.work / PREDICTIONS
        if path.exists() and not stage.is_intact():
            set_aside(path)
        if self.why_no_fit:
            stage.ensure("", lambda _: None)
            return
        key = digest(self._cohort_hashes, self.estimate_batch().store.folder.name)
        stage.ensure(key, lambda folder: self.predictions.write_parquet(folder / PREDICTIONS))

    def reference_batch(self) -> Batch:
        labeled, seed = self.cohort_arrays.design.labeled_only(), self.study.seed
        store = self._store("reference", labeled.digest(), seed)
        return Batch(
            "Reference",
            store,
            "ehrssl._tasks.masking:fit_reference",
            lambda: labeled,
            {"reference": (seed,)},
        )

    def replicate_batch(self, first: int = 1, last: int | None = None) -> Batch:
        labeled, sizes = self.cohort_arrays.design.labeled_only(), self.sizes
        if not sizes.n:
            raise InputError(sizes.note)
        estimators = self.estimators("main", "baseline")
        yardsticks = [method.name for method in self.methods if method.is_yardstick]
        arguments = (self.study.seed, sizes.n, sizes.unlabeled, estimators, yardsticks)
        store = self._store("replicates", labeled.digest(), arguments)
        replicates = replicate_range(first, last, self.study.experiment.replicates)

        def shared() -> tuple["DesignArrays", list[float]]:
            return labeled, self.results(self.reference_batch(), locally=True)[0]

        tasks = {str(replicate): (replicate, *arguments) for replicate in replicates}
        return Batch("Replicates", store, "ehrssl._tasks.masking:run_replicate", shared, tasks)


def open_study(
    study: str | Path = "demo",
    *,
    work: str | Path | None = None,
    outcome: str | None = None,
    replicates: int | None = None,
    exposures: Sequence[str] | None = None,
    confounders: Sequence[str] | None = None,
    surrogates: Sequence[str] | None = None,
    join: Sequence[str | Path] | None = None,
) -> StudyWorkspace:
    """Open a study for the reports. Nothing is built until it is used.

    The options are those of `ehrssl run`, whose work files are shared.

    Parameters
    ----------
    study : str or Path, default "demo"
        A study file, the name of a shipped study, an extract folder or one table.
    work : str or Path, optional
        The folder of the patient-level work files; by default data/work/NAME.
    outcome : str, optional
        The outcome variable or column, in place of the study's.
    replicates : int, optional
        Replicates of the masking experiment, in place of the study's.
    exposures, confounders, surrogates : list of str, optional
        Variables for these roles, in place of the study's.
    join : list of str or Path, optional
        Tables to join by patient id besides the study's own, such as filled review sheets.

    Returns
    -------
    StudyWorkspace
        Its `study` holds the settings. Its `cohort` (`etl.Cohort`), `design` (`etl.Design`) and
        `predictions` (a Polars frame) are patient-level.

    Raises
    ------
    etl.InputError
        If the study is not found, or a key of it is wrong.

    Examples
    --------
    >>> import ehrssl
    >>> study = ehrssl.open_study("patients.csv", outcome="y")
    >>> study.cohort.outcome
    'y'
    """
    if run := read_run_file(study):
        return StudyWorkspace(study=Study.model_validate(run.pop("settings")), **run)
    name, settings = load_study(
        str(study),
        outcome=outcome,
        replicates=replicates,
        exposures=exposures,
        confounders=confounders,
        surrogates=surrogates,
        join=[join] if isinstance(join, str | Path) else join,
    )
    return StudyWorkspace(study=settings, work=work_folder(work, name))
