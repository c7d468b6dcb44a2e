"""A study with its work folder: the cohort, the design and the fits, each built on first use."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import etl
from ehrssl._cache.file_cache import Stage
from ehrssl._cache.keys import (
    ETL_LIBRARIES,
    code_digest,
    digest,
    fingerprint_inputs,
    library_versions,
)
from ehrssl._cache.result_store import Batch
from ehrssl._config.methods import MAIN_METHODS, estimators_of
from ehrssl._config.sizes import FEWEST_LABELS, Sizes, experiment_sizes
from ehrssl._config.study import RoleSettings, Study, load_study
from ehrssl._support.console import say
from ehrssl._support.files import set_aside
from ehrssl._workspace.base import Workspace, read_run_file, replicate_range, work_folder
from ehrssl._workspace.roles import (
    VariableColumns,
    cohort_arrays,
    exposure_arrays,
    plain_design,
    resolve_roles,
    variable_columns,
    without,
)

if TYPE_CHECKING:
    import polars as pl

    from ehrssl._tasks.arrays import CohortArrays, DesignArrays, ExposureArrays

_COHORT_FILES = ("cohort.parquet", "attrition.csv", "cohort.json")
_PREDICTIONS = "predictions.parquet"
_INPUT_HASHES = ".inputs.json"
# Overlap fails if more than this share of patients have hardly any labelled counterpart, or if
# weighting leaves fewer effective labels than this.
_MOST_UNSUPPORTED, _FEWEST_EFFECTIVE_LABELS = 0.1, 25


@dataclass(kw_only=True, repr=False)
class StudyWorkspace(Workspace):
    """A study and its work folder. `open_study` makes one."""

    study: Study
    memory_limit: str | None = None

    @property
    def settings(self) -> Study:
        return self.study

    @cached_property
    def _extract(self) -> "etl.Extract | None":
        """What the input holds; None if the study makes up its data."""
        if self.study.input is None:
            return None
        extract = etl.inspect_extract(self.study.input, self.study.cohort)
        extract.check()
        return extract

    @cached_property
    def input_files(self) -> list[Path]:
        """The files that will be read, found without any long work; none for synthetic data."""
        if self._extract is None:
            self._refuse_to_overwrite_an_extract()
            return []
        files = list(self._extract.files)
        ours = {self.work.resolve() / name for name in (*_COHORT_FILES, _PREDICTIONS)}
        if len(files) == 1 and files[0].resolve() in ours:
            raise etl.InputError(
                f"The input {files[0]} is a file of the work folder, and would be overwritten. "
                "Choose another folder with --work."
            )
        return files

    def _refuse_to_overwrite_an_extract(self) -> None:
        stage = self.stages["extract"]
        if not stage.was_started() and any(stage.folder.glob("[!.]*")):
            raise etl.InputError(
                f"The synthetic extract would be written over the files in {stage.folder}. "
                "Move them, or choose another folder with --work."
            )

    @cached_property
    def fingerprints(self) -> list[dict[str, Any]]:
        root = self.study.input or self.work
        return fingerprint_inputs(self.input_files, root, self.work / _INPUT_HASHES)

    @property
    def synthetic(self) -> bool:
        """Whether the patients are made up, known without building the cohort."""
        return self._extract is None or self._extract.synthetic

    @property
    def _small_count(self) -> int:
        return self.study.report.small_count

    def _ignored_files(self) -> list[str]:
        names = [
            *_COHORT_FILES,
            _INPUT_HASHES,
            ".cohort.*",
            "predictions*.parquet",
            ".predictions.*",
        ]
        names += ["design/design.npz", "design/design.json", "design/.design.*"]
        if self.study.synthetic:
            names.append("extract/")
        return super()._ignored_files() + [f"/{name}" for name in names]

    @cached_property
    def stages(self) -> dict[str, Stage]:
        return {
            "extract": Stage(self.work / "extract", "extract"),
            "cohort": Stage(self.work, "cohort"),
            "design": Stage(self.work / "design", "design"),
            "predictions": Stage(self.work, "predictions"),
        }

    @cached_property
    def cohort(self) -> "etl.Cohort":
        if self.exhibits:
            return etl.Cohort.load(self.work)
        _ = self.input_files  # a wrong input is named before any folder is made
        with self.reserved():
            settings = self.study.model_dump(
                mode="json", include={"cohort", "synthetic"}, exclude_unset=True
            )
            key = _etl_key(self.fingerprints, self.synthetic, settings, self._small_count)
            self.stages["cohort"].ensure(key, self._build_cohort)
            # Taken now, since another run may replace the files once the lock is released.
            self._cohort_hashes = self.stages["cohort"].hashes()
            return etl.Cohort.load(self.work)

    def _build_cohort(self, folder: Path) -> None:
        path = self.study.input or self._synthetic_extract()
        say("Building the cohort")
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            cohort = etl.build_cohort(
                path,
                self.study.cohort,
                scratch=Path(scratch),
                memory_limit=self.memory_limit,
                progress=True,
                small_count=self._small_count,
            )
        cohort.save(folder)

    def _synthetic_extract(self) -> Path:
        assert self.study.synthetic is not None
        options = self.study.synthetic.model_dump(exclude_none=True)

        def write(folder: Path) -> None:
            say("Writing a synthetic extract")
            etl.write_synthetic_extract(folder, **options)

        self.stages["extract"].ensure(_etl_key(options), write)
        return self.stages["extract"].folder

    @cached_property
    def roles(self) -> RoleSettings:
        return resolve_roles(self.study.roles, self.cohort)

    @cached_property
    def n_labeled(self) -> int:
        return self.cohort.table[self.cohort.outcome].count()

    @property
    def why_no_fit(self) -> str | None:
        if self.n_labeled >= FEWEST_LABELS:
            return None
        return (
            f"No model was fitted: the cohort is too small. At least {FEWEST_LABELS} patients "
            f"with the outcome are needed, and it has {self.n_labeled}."
        )

    @cached_property
    def design(self) -> "etl.Design":
        if self.why_no_fit:
            raise etl.InputError(self.why_no_fit)
        if self.cohort.table[self.cohort.outcome].drop_nulls().n_unique() == 1:
            raise etl.InputError(
                f"The outcome {self.cohort.outcome} has the same value for every patient, so there "
                "is nothing to fit. Name another with --outcome."
            )
        stage = self.stages["design"]
        if self.exhibits:
            return etl.Design.load(stage.folder)

        def build(folder: Path) -> None:
            say("Building the design matrix")
            modelled = without(self.cohort, self.roles.surrogates)
            design = etl.build_design(modelled, self.study.design, small_count=self._small_count)
            if not design.terms:
                raise etl.InputError(" ".join(["No predictor is left to fit.", *design.warnings]))
            design.save(folder)

        with self.reserved():
            settings = self.study.design.model_dump(mode="json", exclude_unset=True)
            key = _etl_key(self._cohort_hashes, settings, self._small_count, self.roles.surrogates)
            stage.ensure(key, build)
            return etl.Design.load(stage.folder)

    @cached_property
    def sizes(self) -> Sizes:
        return experiment_sizes(self.study.experiment, self.n_labeled)

    @cached_property
    def _arrays(self) -> "DesignArrays":
        from ehrssl._tasks.arrays import DesignArrays

        design = self.design
        return DesignArrays(design.base, design.factors, design.center, design.scale, design.y)

    @cached_property
    def variables(self) -> list[VariableColumns]:
        return variable_columns(self.cohort, self.design)

    @cached_property
    def regression(self) -> tuple["ExposureArrays", list[Any]]:
        """The exposures and confounders, and the term that describes each column."""
        names = (*self.roles.exposures, *self.roles.confounders)
        design = plain_design(self.cohort, names, self._small_count)
        return exposure_arrays(self.cohort, design, self.roles)

    @cached_property
    def _cohort_arrays(self) -> "CohortArrays":
        # A column that the design leaves out may still say who is labelled.
        in_design = {term.variables[0] for term in self.design.terms}
        hidden = [name for _, names in self.roles for name in names if name not in in_design]
        surrogates = plain_design(self.cohort, hidden, self._small_count)
        return cohort_arrays(self.cohort, self._arrays, self.design, surrogates)

    def estimate_batch(self) -> Batch:
        from ehrssl._tasks.estimate import estimate

        model, settings, arrays = self.study.model, self.study.estimate, self._cohort_arrays
        arguments = (
            self.study.seed,
            estimators_of([name for name in model.methods if name in MAIN_METHODS], model.h),
            settings.weighting,
            settings.level,
            settings.stability_draws,
            [(variable.columns, variable.is_category) for variable in self.variables],
        )
        store = self._store("estimate", arrays.digest(), arguments)
        shared = arrays, 1 if self.jobs == 1 else 2
        return Batch("Estimate", store, estimate, lambda: shared, {"estimate": arguments})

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
        from ehrssl._tasks.exposures import regress_on_exposures

        arrays, level = self.regression[0], self.study.estimate.level
        store = self._store("exposures", arrays.digest(), self.estimate_batch().store.folder.name)
        tasks = {"exposures": (level,)}
        return Batch(
            "Exposures", store, regress_on_exposures, lambda: (arrays, self.estimate), tasks
        )

    @cached_property
    def predictions(self) -> "pl.DataFrame":
        """Each patient's prediction and its interval. A run saves them as predictions.parquet."""
        import polars as pl

        table, found = self.cohort.table, self.estimate["predictions"]
        return table.select(
            "patient_id",
            labeled=pl.col(self.cohort.outcome).is_not_null(),
            prediction=pl.Series(found["prediction"]),
            ci_low=pl.Series(found["low"]),
            ci_high=pl.Series(found["high"]),
        )

    def save_predictions(self) -> None:
        """Bring predictions.parquet up to date; with no fit, remove an earlier run's."""
        stage, path = self.stages["predictions"], self.work / _PREDICTIONS
        if path.exists() and not stage.is_intact():
            set_aside(path)
        if self.why_no_fit:
            stage.ensure("", lambda _: None)
            return
        key = digest(self._cohort_hashes, self.estimate_batch().store.folder.name)
        stage.ensure(key, lambda folder: self.predictions.write_parquet(folder / _PREDICTIONS))

    def reference_batch(self) -> Batch:
        from ehrssl._tasks.masking import fit_reference

        labeled, seed = self._arrays.labeled_only(), self.study.seed
        store = self._store("reference", labeled.digest(), seed)
        return Batch("Reference", store, fit_reference, lambda: labeled, {"reference": (seed,)})

    def replicate_batch(self, first: int = 1, last: int | None = None) -> Batch:
        from ehrssl._tasks.masking import run_replicate

        labeled, model = self._arrays.labeled_only(), self.study.model
        estimators = estimators_of(model.methods, model.h)
        arguments = (self.study.seed, self.sizes.n, self.sizes.unlabeled, estimators)
        store = self._store("replicates", labeled.digest(), arguments)
        replicates = replicate_range(first, last, self.study.experiment.replicates)

        def shared() -> tuple["DesignArrays", list[float]]:
            return labeled, self.results(self.reference_batch(), locally=True)[0]

        tasks = {str(replicate): (replicate, *arguments) for replicate in replicates}
        return Batch("Replicates", store, run_replicate, shared, tasks)


def open_study(
    study: str | Path = "demo",
    *,
    work: str | Path | None = None,
    outcome: str | None = None,
    replicates: int | None = None,
    exposures: Sequence[str] | None = None,
    confounders: Sequence[str] | None = None,
    surrogates: Sequence[str] | None = None,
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
    )
    return StudyWorkspace(study=settings, work=work_folder(work, name))


def _etl_key(*depends_on: Any) -> str:
    return digest(code_digest("etl"), library_versions(*ETL_LIBRARIES), *depends_on)
