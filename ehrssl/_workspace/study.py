"""A study with its work folder: the fits, each made on first use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from ehrssl._cache.keys import digest
from ehrssl._cache.result_store import Batch
from ehrssl._config.methods import Method, estimators_of
from ehrssl._config.sizes import Sizes, experiment_sizes
from ehrssl._config.study import Study, load_study
from ehrssl._support.files import set_aside
from ehrssl._tasks.estimators import Estimator
from ehrssl._tasks.records import StoredEstimate, StoredExposures
from ehrssl._workspace.base import read_run_file, replicate_range, work_folder
from ehrssl._workspace.cohort import PREDICTIONS, CohortWorkspace
from ehrssl._workspace.regression import check_regression, exposure_arrays
from ehrssl._workspace.roles import (
    VariableColumns,
    cohort_arrays,
    plain_design,
    variable_columns,
)
from ehrssl._workspace.sampling import check_clusters
from ehrssl._workspace.scores import SurrogateScore, surrogate_score
from etl import InputError

if TYPE_CHECKING:
    import polars as pl

    from ehrssl._tasks.arrays import CohortArrays, DesignArrays, ExposureArrays


@dataclass(kw_only=True, repr=False)
class StudyWorkspace(CohortWorkspace):
    """A study and its work folder. `open_study` makes one."""

    @cached_property
    def methods(self) -> list[Method]:
        """Those of the study's methods that exist for its outcome."""
        records = self.family.methods
        return [records[name] for name in self.study.model.methods if name in records]

    def estimators(self, *roles: str) -> dict[str, Estimator]:
        names, model = [m.name for m in self.methods if m.role in roles], self.study.model
        return estimators_of(names, model.h, model.n_folds, self.family.methods)

    @cached_property
    def sizes(self) -> Sizes:
        fewest = self.family.minimum_events.replicate
        return experiment_sizes(self.study.experiment, self.n_labeled, self.n_events, fewest)

    @cached_property
    def variables(self) -> list[VariableColumns]:
        return variable_columns(self.cohort, self.design)

    @cached_property
    def regression(self) -> tuple["ExposureArrays", list[Any]]:
        """The exposures and confounders, and the term that describes each column."""
        arrays, terms = exposure_arrays(self)
        if self.require_outcome:
            check_regression(self, arrays)
        return arrays, terms

    @cached_property
    def cohort_arrays(self) -> "CohortArrays":
        design, roles = self.design if self.require_outcome else self._predictors, self.roles
        # A column that the design leaves out may still say who is labelled.
        in_design = {term.variables[0] for term in design.terms}
        named = {*roles.surrogates, *roles.regressors} - {*self.of_the_labeled}
        hidden = plain_design(self.cohort, named - in_design, self.small_count)
        reviewed = plain_design(
            self.cohort, {*self.of_the_labeled} & {*roles.regressors}, self.small_count
        )
        return cohort_arrays(
            self.cohort,
            design,
            hidden,
            reviewed,
            self.outcome_values,
            self.family.model,
            self.sampling,
        )

    def estimate_batch(self) -> Batch:
        settings, arrays = self.study.estimate, self.cohort_arrays
        check_clusters(self.sampling.clusters, self.labeled, "the outcome")
        arguments = (
            self.study.seed,
            self.estimators("main"),
            settings.weighting,
            settings.missing,
            settings.level,
            settings.stability_draws,
            [(variable.columns, variable.is_category) for variable in self.variables],
        )
        shared, key = (arrays, 1 if self.jobs == 1 else 2), arrays.digest()
        return self._single("estimate", "estimate:estimate", lambda: shared, arguments, key)

    @cached_property
    def estimate(self) -> dict[str, Any]:
        """The result of the fits to the whole cohort, as it is stored."""
        return self.result(self.estimate_batch())

    @cached_property
    def fitted(self) -> StoredEstimate:
        return TypeAdapter(StoredEstimate).validate_python(self.estimate)

    @property
    def overlap_fails(self) -> bool:
        return self.fitted.shift is not None and self.fitted.shift.overlap_fails

    def exposure_batch(self) -> Batch:
        """Apart from the estimate, so that another exposure takes no new fit of h."""
        arrays, arguments = self.regression[0], (self.study.estimate.level, self.study.seed)
        function, key = "exposures:regress_on_exposures", (arrays.digest(), self._estimate_key)

        def shared() -> tuple[Any, ...]:
            return arrays, self.cohort_arrays, self.fitted

        return self._single("exposures", function, shared, arguments, key)

    @cached_property
    def fitted_exposures(self) -> StoredExposures:
        return TypeAdapter(StoredExposures).validate_python(self.result(self.exposure_batch()))

    @cached_property
    def surrogate_scores(self) -> list[SurrogateScore]:
        """Each surrogate as a number that rises with the event; none for a continuous outcome."""
        names = self.roles.surrogates if self.family.outcome.has_events else ()
        return [surrogate_score(self.cohort, name, self.outcome_values) for name in names]

    def surrogate_batch(self) -> Batch:
        import numpy as np

        scores = np.column_stack([score.values for score in self.surrogate_scores])
        exposures = self.regression[0] if self.roles.exposures else None
        arguments = self.study.estimate.level, self.family.minimum_events.surrogate_as_truth
        key = scores.tolist(), exposures and exposures.digest(), self._estimate_key

        def shared() -> tuple[Any, ...]:
            return scores, self.cohort_arrays, exposures, self.fitted

        return self._single("surrogates", "surrogates:judge_surrogates", shared, arguments, key)

    @cached_property
    def predictions(self) -> "pl.DataFrame":
        """Each patient's prediction and interval, or probability, as in predictions.parquet."""
        import polars as pl

        found = self.fitted.predictions
        columns = {"prediction": found.prediction, "ci_low": found.low, "ci_high": found.high}
        return self.cohort.table.select(
            "patient_id",
            labeled=pl.col(self.cohort.outcome).is_not_null(),
            **{name: pl.Series(values) for name, values in columns.items() if values is not None},
        )

    def save_predictions(self) -> None:
        """Bring predictions.parquet up to date; with no fit, remove an earlier run's."""
        stage, path = self.stages["predictions"], self.work / PREDICTIONS
        if path.exists() and not stage.is_intact():
            set_aside(path)
        if self.why_no_fit:
            stage.ensure("", lambda _: None)
            return
        key = digest(self._cohort_hashes, self._estimate_key)
        stage.ensure(key, lambda folder: self.predictions.write_parquet(folder / PREDICTIONS))

    def reference_batch(self) -> Batch:
        labeled, seed = self.cohort_arrays.design.labeled_only(), self.study.seed
        key = labeled.digest()
        return self._single("reference", "masking:fit_reference", lambda: labeled, (seed,), key)

    def replicate_batch(self, first: int = 1, last: int | None = None) -> Batch:
        labeled, sizes = self.cohort_arrays.design.labeled_only(), self.sizes
        if not sizes.n:
            raise InputError(sizes.note)
        estimators = self.estimators("main", "baseline")
        yardsticks = [method.name for method in self.methods if method.is_yardstick]
        arguments = (self.study.seed, sizes.n, sizes.unlabeled, estimators, yardsticks)
        replicates = replicate_range(first, last, self.study.experiment.replicates)

        def shared() -> tuple["DesignArrays", list[float]]:
            return labeled, self.result(self.reference_batch())

        tasks = {str(replicate): (replicate, *arguments) for replicate in replicates}
        key = labeled.digest(), arguments
        return self._batch("replicates", "masking:run_replicate", shared, tasks, key)

    def result(self, batch: Batch) -> Any:
        """The result of a batch of one task, which is never worth sending to a cluster."""
        return self.results(batch, locally=True)[0]

    @property
    def _estimate_key(self) -> str:
        return self.estimate_batch().store.folder.name

    def _single(
        self, kind: str, function: str, shared: Callable[[], Any], arguments: Any, key: Any
    ) -> Batch:
        return self._batch(kind, function, shared, {kind: arguments}, (key, arguments))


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
