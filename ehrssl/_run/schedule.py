"""The order in which a report's notebooks run, and how the jobs are shared among them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import joblib

from ehrssl._cache.keys import code_digest
from ehrssl._cache.result_store import Batch
from ehrssl._reports.cautions import Harm
from ehrssl._reports.pages import Page
from ehrssl._run.kernels import Parameters, Runner, Step, read_notebook, scrubbed
from ehrssl._support.console import say
from ehrssl._support.paths import shipped
from ehrssl._workspace.base import LOGS, Workspace
from etl import progress_bar

# Every job holds its own copy of the data, so more than this must be asked for.
_MOST_DEFAULT_JOBS = 8


class Schedule:
    """The notebooks of one run, checked before any long work, and what has come of them."""

    def __init__(
        self,
        workspace: Workspace,
        notebooks: Mapping[str, Path],
        parameters: Mapping[str, Parameters],
        folder: Path,
        jobs: int | None,
    ) -> None:
        self._workspace, self._parameters = workspace, parameters
        self._jobs = jobs or min(joblib.cpu_count(), _MOST_DEFAULT_JOBS)
        self._runner = Runner(folder, workspace.work / LOGS, self._jobs)
        self._sources = {n: read_notebook(path, parameters[n]) for n, path in notebooks.items()}
        self._shipped = {n for n, path in notebooks.items() if path.parent == shipped("notebooks")}
        self.executed: dict[str, Any] = {}
        self._warnings: list[tuple[Harm, str]] = []
        self.result_files: list[Path] = []

    @property
    def warnings(self) -> list[str]:
        """The most harmful first."""
        return [message for _, message in sorted(self._warnings, key=lambda pair: pair[0])]

    def warn(self, harm: Harm, messages: Iterable[str | None]) -> None:
        for message in filter(None, messages):
            say(f"Warning: {message}")
            self._warnings.append((harm, message))

    def run(
        self,
        pages: Sequence[Page],
        batches: Mapping[str, Batch],
        warm_up: Callable[[], None],
        preview: Step = lambda: None,
    ) -> None:
        """Execute the pages for which there are batches.

        Pages without fits go first, then the long batches with the pages that do not read them,
        and last the pages that do. `warm_up` is a module's function whose tiny fit fills numba's
        cache, so that the solvers compile once and not in every job. `preview` is taken when only
        the long batches and their pages are left.
        """
        pages = [page for page in pages if set(page.needs) <= batches.keys()]
        long_batches = {page.computes: page for page in pages if page.computes}
        first = [page for page in pages if not page.needs]
        readers = [page for page in pages if page.needs and not page.computes]
        last = [page for page in readers if long_batches.keys() & page.needs]
        beside = [page for page in readers if page not in last]

        missing = sum(len(batches[name].missing()) for name in long_batches)
        computed_here = 0 if self._workspace.scheduler else missing
        side_by_side = self._jobs > 1 and missing and (beside or computed_here > 1)
        if side_by_side:
            say("Loading the solvers (the first run compiles them)")
        self._write(first, *([partial(self._runner.call, warm_up)] if side_by_side else []))
        if self._jobs == 1 or not long_batches:
            self._write(beside)
            steps = [preview] if beside and missing else []
        else:
            for page in beside:
                say(f"Writing the {page.name} report beside the {', '.join(long_batches)}")
            steps = [partial(self._in_turn, beside, preview if missing else None)] if beside else []
        for name, page in long_batches.items():
            self._compute(page, batches[name], steps)
            steps = []
        self._write(last)

        compared = {name for page in long_batches.values() for name in page.needs}
        for name, batch in batches.items():
            code_digest(*batch.store.code)  # raises if the code changed under the run
            self.warn(Harm.COMPARISON if name in compared else Harm.BIAS, batch.warnings())
            self.result_files += map(batch.store.path, batch.tasks)

    def close(self) -> None:
        self._runner.close()

    def _write(self, pages: Sequence[Page], *also: Step) -> None:
        for page in pages:
            say(f"Writing the {page.name} report")
        self._runner.together([*(partial(self._execute, page) for page in pages), *also])

    def _in_turn(self, pages: Sequence[Page], then: Step | None) -> None:
        for page in pages:
            self._execute(page)
        if then:
            then()

    def _execute(self, page: Page) -> None:
        name, is_shipped = page.name, page.name in self._shipped
        source, parameters = self._sources[name], self._parameters[name]
        executed = self._runner.execute(name, source, parameters, is_shipped=is_shipped)
        self.executed[name] = scrubbed(executed)

    def _compute(self, page: Page, batch: Batch, before: Sequence[Step]) -> None:
        """Run a replicate notebook once per job; the copies share the batch's tasks."""
        missing, total = batch.missing(), len(batch.tasks)
        stored = total - len(missing)
        say(f"{batch.label}: {stored} of {total} are stored, {len(missing)} to compute")
        copies = 1 if self._workspace.scheduler else min(self._jobs, len(missing))
        lead = partial(self._execute, page)

        def join_in() -> None:
            if batch.missing():
                self._execute(page)

        with progress_bar(batch.label, total, stored) as bar:

            def poll() -> None:
                missing[:] = [task for task in missing if batch.store.read(task) is None]
                bar.update(total - len(missing) - bar.n)

            self._runner.together([*before, lead, *[join_in] * (copies - 1)], poll)
