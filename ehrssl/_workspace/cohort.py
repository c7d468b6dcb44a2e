"""A study's data in its work folder: the inputs, the cohort and the design, built on first use."""

import tempfile
from dataclasses import dataclass, replace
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
from ehrssl._config.families import BINOMIAL, FAMILIES, GAUSSIAN, Family
from ehrssl._config.study import RoleSettings, Study
from ehrssl._support.console import say
from ehrssl._workspace import sheets
from ehrssl._workspace.base import Workspace
from ehrssl._workspace.roles import resolve_roles, without
from ehrssl._workspace.sampling import Sampling, measured_with, read_sampling

if TYPE_CHECKING:
    import numpy as np

PREDICTIONS = "predictions.parquet"
_COHORT_FILES = ("cohort.parquet", "attrition.csv", "cohort.json")
_INPUT_HASHES = ".inputs.json"
_REVIEW_TABLE, _REVIEW_PATIENTS = "patients.csv", 6000
# With fewer labelled patients nothing is fitted.
_FEWEST_LABELS = 50


@dataclass(kw_only=True, repr=False)
class CohortWorkspace(Workspace):
    study: Study
    memory_limit: str | None = None
    # Unset only to plan a review, which can start with no label.
    require_outcome: bool = True

    @property
    def settings(self) -> Study:
        return self.study

    @cached_property
    def _extract(self) -> "etl.Extract | None":
        """What the input holds; None if the study makes up its data."""
        if self.study.input is None:
            return None
        extract = etl.inspect_extract(self.study.input, self.study.cohort)
        if self.require_outcome:
            extract.check()
        return extract

    @cached_property
    def input_files(self) -> list[Path]:
        """The files that will be read, found without any long work."""
        files = list(self._extract.files if self._extract else self.study.cohort.join)
        if self._extract is None:
            self._refuse_to_overwrite_an_extract()
            if absent := [path for path in files if not path.is_file()]:
                raise etl.InputError(f"There is no table to join at {absent[0]}. Mend --join.")
        ours = {self.work.resolve() / name for name in (*_COHORT_FILES, PREDICTIONS)}
        tables = [*self.study.cohort.join, *filter(None, [self.study.input])]
        if threatened := [path for path in tables if path.resolve() in ours]:
            raise etl.InputError(
                f"The input {threatened[0]} is a file of the work folder, and would be "
                "overwritten. Choose another folder with --work."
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
    def small_count(self) -> int:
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
        names += sheets.IGNORED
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
            key = _etl_key(
                self.fingerprints, self.synthetic, settings, self.small_count, self._column_roles
            )
            self.stages["cohort"].ensure(key, self._build_cohort)
            # Taken now, since another run may replace the files once the lock is released.
            self._cohort_hashes = self.stages["cohort"].hashes()
            return etl.Cohort.load(self.work)

    @property
    def _column_roles(self) -> dict[str, Any]:
        roles = self.study.roles.model_dump(exclude={"exposures", "confounders", "drawn"})
        # They matter to joined columns alone, and another exposure should not cost a new cohort.
        regressors = self.study.roles.regressors if self.study.cohort.join else ()
        return roles | {"require_outcome": self.require_outcome, "regressors": regressors}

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
                small_count=self.small_count,
                **self._column_roles,
            )
        replace(cohort, synthetic=self.synthetic or cohort.synthetic).save(folder)

    def _synthetic_extract(self) -> Path:
        assert self.study.synthetic is not None
        options = self.study.synthetic.model_dump(exclude_none=True)
        is_review = self.study.synthetic.kind == "chart_review"
        if is_review:
            options.setdefault("patients", _REVIEW_PATIENTS)

        def write(folder: Path) -> None:
            say("Writing a synthetic extract")
            etl.write_synthetic_extract(folder, **options)

        stage = self.stages["extract"]
        stage.ensure(_etl_key(options), write)
        return stage.folder / _REVIEW_TABLE if is_review else stage.folder

    @cached_property
    def roles(self) -> RoleSettings:
        return resolve_roles(self.study.roles, self.cohort, may_await=not self.require_outcome)

    @cached_property
    def labeled(self) -> "np.ndarray":
        return self.cohort.table[self.cohort.outcome].is_not_null().to_numpy()

    @cached_property
    def n_labeled(self) -> int:
        return self.cohort.table[self.cohort.outcome].count()

    @cached_property
    def family(self) -> Family:
        name, has_levels = self.study.model.family, self.cohort.outcome_levels is not None
        if name is None:
            return BINOMIAL if has_levels else GAUSSIAN
        if has_levels or not FAMILIES[name].outcome.has_events:
            return FAMILIES[name]
        if self._n_outcome_values > 1:
            raise etl.InputError(
                f'family under [model] is "{name}", but {self.cohort.outcome} has more than two '
                "values. Remove family, or list the values that mean no answer in missing_values."
            )
        return GAUSSIAN  # with one value or none, there is no event yet

    @property
    def is_binary(self) -> bool:
        """Whether the outcome is modelled as yes or no."""
        return self.family.outcome.has_events

    @property
    def _n_outcome_values(self) -> int:
        return self.cohort.table[self.cohort.outcome].drop_nulls().n_unique()

    @cached_property
    def outcome_values(self) -> "np.ndarray":
        """NaN where unknown; for a binary outcome, 1 for the event and 0 otherwise."""
        values = self.cohort.table[self.cohort.outcome]
        if self.family.outcome.has_events:
            values = values == self.cohort.event_value
        return values.cast(float).to_numpy()

    @property
    def n_events(self) -> int | None:
        """The patients with the rarer value of a binary outcome."""
        if not self.family.outcome.has_events:
            return None
        return min(int((self.outcome_values == value).sum()) for value in (0, 1))

    @cached_property
    def sampling(self) -> Sampling:
        return read_sampling(self.cohort, self.study.estimate.weighting, self.roles)

    @cached_property
    def of_the_labeled(self) -> list[str]:
        """The named variables that only the regression on the exposures may see."""
        names = (*self.roles.regressors, *self.roles.surrogates)
        return measured_with(self.cohort, self.sampling, names)

    @property
    def why_no_fit(self) -> str | None:
        if self.n_labeled < _FEWEST_LABELS:
            return (
                f"No model was fitted: the cohort is too small. At least {_FEWEST_LABELS} patients "
                f"with a known outcome are needed, and it has {self.n_labeled}."
            )
        # A prevalence would give away a count that small_count withholds.
        needed = max(self.family.minimum_events.any_fit, self.small_count + 1)
        if self.n_events is not None and self.n_events < needed:
            return (
                f"No model was fitted: there are too few events. Each value of the outcome needs "
                f"{needed} patients. `ehrssl plan` chooses whom to review next."
            )
        return None

    @cached_property
    def design(self) -> "etl.Design":
        if self.why_no_fit:
            raise etl.InputError(self.why_no_fit)
        if self._n_outcome_values == 1:
            raise etl.InputError(
                f"The outcome {self.cohort.outcome} has the same value for every patient, so there "
                "is nothing to fit. Name another with --outcome."
            )
        return self._predictors

    @cached_property
    def _predictors(self) -> "etl.Design":
        """The design, however few the labels are."""
        stage = self.stages["design"]
        if self.exhibits:
            return etl.Design.load(stage.folder)

        def build(folder: Path) -> None:
            say("Building the design matrix")
            modelled = without(self.cohort, left_out)
            design = etl.build_design(modelled, self.study.design, small_count=self.small_count)
            if not design.terms:
                raise etl.InputError(" ".join(["No predictor is left to fit.", *design.warnings]))
            design.save(folder)

        left_out = [*self.roles.surrogates, *self.of_the_labeled]
        # The strata of a draw for another column are often made from the outcome.
        stratum = self.cohort.design_columns.get("stratum")
        if (
            stratum not in (None, *self.roles.regressors)
            and self.sampling.column != self.cohort.outcome
        ):
            left_out.append(str(stratum))
        with self.reserved():
            settings = self.study.design.model_dump(mode="json", exclude_unset=True)
            key = _etl_key(self._cohort_hashes, settings, self.small_count, left_out)
            stage.ensure(key, build)
            return etl.Design.load(stage.folder)


def _etl_key(*depends_on: Any) -> str:
    return digest(code_digest("etl"), library_versions(*ETL_LIBRARIES), *depends_on)
