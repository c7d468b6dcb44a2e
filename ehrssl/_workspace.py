"""A study or a simulation plan with its work folder, which builds whatever is asked of it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import etl
from ehrssl._cluster import compute_on_cluster
from ehrssl._errors import RunError
from ehrssl._files import locked, read_json, write_atomically, write_json
from ehrssl._fingerprints import (
    ETL_LIBRARIES,
    FIT_LIBRARIES,
    code_digest,
    digest,
    fingerprint_inputs,
    library_versions,
)
from ehrssl._progress import progress_bar, say
from ehrssl._resources import project_folder
from ehrssl._simulation_plan import SimulationPlan, load_plan
from ehrssl._sizes import FEWEST_LABELS, Sizes, experiment_sizes
from ehrssl._stages import Stage
from ehrssl._store import Batch, Store, compute_here
from ehrssl._study import MAIN_METHODS, Study, load_study

if TYPE_CHECKING:
    from ehrssl._problem import Problem

RUN_FILE = "run.json"
"""What a run passes to its notebooks in place of a study file: its settings, options included."""
_RUN_FORMAT = 1
LOGS = "notebook-logs"
_COHORT_FILES = ("cohort.parquet", "attrition.csv", "cohort.json")

# The code that each kind of stored result depends on. A test holds these to the real imports.
REPLICATE_CODE = ("ehrssl._replicate_tasks", "ehrssl._replicate_fits", "ehrssl._problem")
ESTIMATE_CODE = ("ehrssl._estimate_task", "ehrssl._problem")
SIMULATION_CODE = ("ehrssl._simulation_tasks", "ehrssl._simulation_fits")


@dataclass(kw_only=True)
class Workspace:
    work: Path
    scheduler: str | None = None
    # Set only in the notebooks of a run, which holds the lock and has built the cohort.
    exhibits: Path | None = None

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Keep other runs out of the work folder."""
        is_new = not self.work.exists()
        with locked(self.work / ".lock"):
            if is_new:
                write_atomically(self.work / ".gitignore", "# Patient-level work files.\n*\n")
            yield

    def results(self, batch: Batch, *, locally: bool = False) -> list[Any]:
        """The result of every task, computing those that are not stored yet."""
        if missing := batch.missing():
            total = len(batch.tasks)
            with progress_bar(batch.label, total, total - len(missing)) as bar:
                if self.scheduler and not locally:
                    compute_on_cluster(batch, self.scheduler, bar.update)
                else:
                    compute_here(batch, bar.update)
        records = [batch.store.read(name) for name in batch.tasks]
        if None in records:
            raise RunError("A stored result vanished while it was in use. Run again.")
        return [record["result"] for record in records if record]

    def write_run_file(self, folder: Path, exhibits: Path) -> None:
        shared = {"work": str(self.work), "scheduler": self.scheduler, "exhibits": str(exhibits)}
        settings = self.settings.model_dump(mode="json", exclude_unset=True)
        write_json(folder / RUN_FILE, {"format": _RUN_FORMAT, "settings": settings, **shared})

    @property
    def settings(self) -> Study | SimulationPlan:
        raise NotImplementedError

    def _store(self, kind: str, code: tuple[str, ...], *depends_on: Any) -> Store:
        code = (*code, "sslmethods")
        key = digest(code_digest(*code), library_versions(*FIT_LIBRARIES), *depends_on)
        return Store(self.work / kind / key[:20], code)


@dataclass(kw_only=True, repr=False)
class StudyWorkspace(Workspace):
    study: Study
    memory_limit: str | None = None

    @property
    def settings(self) -> Study:
        return self.study

    @cached_property
    def input_files(self) -> list[Path]:
        """The files that will be read, found without any long work; none for synthetic data."""
        if self.study.input is None:
            return []
        extract = etl.inspect_extract(self.study.input, self.study.cohort)
        extract.check()
        files = list(extract.files)
        ours = {self.work.resolve() / name for name in _COHORT_FILES}
        if len(files) == 1 and files[0].resolve() in ours:
            raise etl.InputError(
                f"The input {files[0]} is a file of the work folder, and would be overwritten. "
                "Choose another folder with --work."
            )
        return files

    @cached_property
    def fingerprints(self) -> list[dict[str, Any]]:
        root = self.study.input or self.work
        return fingerprint_inputs(self.input_files, root, self.work / ".inputs.json")

    @cached_property
    def stages(self) -> dict[str, Stage]:
        return {
            "extract": Stage(self.work / "extract", "extract"),
            "cohort": Stage(self.work, "cohort"),
            "design": Stage(self.work / "design", "design"),
        }

    @cached_property
    def cohort(self) -> "etl.Cohort":
        if self.exhibits:
            return etl.Cohort.load(self.work)
        with self.reserved():
            settings = self.study.model_dump(
                mode="json", include={"cohort", "synthetic"}, exclude_unset=True
            )
            key = _etl_key(self.fingerprints, settings)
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
            design = etl.build_design(self.cohort, self.study.design)
            if not design.terms:
                raise etl.InputError(" ".join(["No predictor is left to fit.", *design.warnings]))
            design.save(folder)

        with self.reserved():
            settings = self.study.design.model_dump(mode="json", exclude_unset=True)
            stage.ensure(_etl_key(self._cohort_hashes, settings), build)
            return etl.Design.load(stage.folder)

    @cached_property
    def sizes(self) -> Sizes:
        return experiment_sizes(self.study.experiment, self.n_labeled)

    @cached_property
    def _problem(self) -> "Problem":
        from ehrssl._problem import Problem

        design = self.design
        return Problem(design.base, design.factors, design.center, design.scale, design.y)

    def estimate_batch(self) -> Batch:
        from ehrssl._estimate_task import estimate

        model, settings = self.study.model, self.study.estimate
        arguments = (
            self.study.seed,
            [method for method in model.methods if method in MAIN_METHODS],
            model.h,
            settings.weighting == "inverse_propensity",
            settings.level,
            settings.stability_draws,
        )
        store = self._store("estimate", ESTIMATE_CODE, self._problem.digest(), arguments)
        return Batch("Estimate", store, estimate, lambda: self._problem, {"estimate": arguments})

    def reference_batch(self) -> Batch:
        from ehrssl._replicate_tasks import fit_reference

        labeled, seed = self._problem.labeled_only(), self.study.seed
        store = self._store("reference", REPLICATE_CODE, labeled.digest(), seed)
        return Batch("Reference", store, fit_reference, lambda: labeled, {"reference": (seed,)})

    def replicate_batch(self, first: int = 1, last: int | None = None) -> Batch:
        from ehrssl._replicate_tasks import run_replicate

        labeled, model = self._problem.labeled_only(), self.study.model
        arguments = (self.study.seed, self.sizes.n, self.sizes.unlabeled, model.methods, model.h)
        store = self._store("replicates", REPLICATE_CODE, labeled.digest(), arguments)
        replicates = _replicate_range(first, last, self.study.experiment.replicates)

        def shared() -> tuple["Problem", list[float]]:
            return labeled, self.results(self.reference_batch(), locally=True)[0]

        tasks = {str(replicate): (replicate, *arguments) for replicate in replicates}
        return Batch("Replicates", store, run_replicate, shared, tasks)


@dataclass(kw_only=True, repr=False)
class SimulationWorkspace(Workspace):
    plan: SimulationPlan

    @property
    def settings(self) -> SimulationPlan:
        return self.plan

    def replicate_batch(self, first: int = 1, last: int | None = None) -> Batch:
        from ehrssl._simulation_tasks import simulate_cell

        store = self._store("replicates", SIMULATION_CODE, self.plan.seed)
        tasks = {
            cell.task_name(replicate): (replicate, *cell)
            for replicate in _replicate_range(first, last, self.plan.replicates)
            for cell in self.plan.cells()
        }
        return Batch("Simulations", store, simulate_cell, lambda: self.plan.seed, tasks)


def open_study(
    study: str | Path = "demo",
    *,
    work: str | Path | None = None,
    outcome: str | None = None,
    replicates: int | None = None,
) -> StudyWorkspace:
    """Open a study file, a shipped study, an extract folder or one table, for the reports.

    The options are those of `ehrssl run`, and the same work files are shared with it. `.cohort`
    and `.design` of the result are patient-level, and are built on first use.
    """
    if run := _read_run_file(study):
        return StudyWorkspace(study=Study.model_validate(run.pop("settings")), **run)
    name, settings = load_study(str(study), outcome=outcome, replicates=replicates)
    return StudyWorkspace(study=settings, work=work_folder(work, name))


def open_simulation(
    plan: str | Path = "quick", *, work: str | Path | None = None, replicates: int | None = None
) -> SimulationWorkspace:
    """Open a simulation plan: "quick", "full" or a file. The options are `ehrssl simulate`'s."""
    if run := _read_run_file(plan):
        return SimulationWorkspace(plan=SimulationPlan.model_validate(run.pop("settings")), **run)
    settings = load_plan(str(plan), replicates=replicates)
    return SimulationWorkspace(plan=settings, work=work_folder(work, "simulations"))


def work_folder(given: str | Path | None, name: str) -> Path:
    return Path(given or project_folder() / "data" / "work" / name).expanduser().absolute()


def _read_run_file(given: str | Path) -> dict[str, Any]:
    if given != RUN_FILE or not (run := read_json(Path(given), _RUN_FORMAT)):
        return {}
    folders = {name: Path(run[name]) for name in ("work", "exhibits")}
    return {"settings": run["settings"], "scheduler": run["scheduler"], **folders}


def _etl_key(*depends_on: Any) -> str:
    return digest(code_digest("etl"), library_versions(*ETL_LIBRARIES), *depends_on)


def _replicate_range(first: int, last: int | None, default_last: int) -> range:
    last = default_last if last is None else last
    if not (isinstance(first, int) and isinstance(last, int) and 1 <= first <= last):
        raise etl.InputError(
            f"Replicates {first!r} to {last!r} are no range: give whole numbers with "
            "1 <= first <= last."
        )
    return range(first, last + 1)
