"""Executing notebooks with papermill, side by side."""

import logging
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import count
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbformat import NotebookNode

from ehrssl._run.kernel_pool import KernelPool
from ehrssl._support.console import RunError
from etl import InputError

Parameters = Mapping[str, Any]
Step = Callable[[], object]
_POLL_SECONDS = 0.5

# Their failures reach us as exceptions; logged as well, they would print tracebacks.
logging.getLogger("papermill").setLevel(logging.CRITICAL)


def read_notebook(path: Path, parameters: Parameters) -> NotebookNode:
    """Read a notebook and check its parameters, about which papermill would only warn."""
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8"), as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is not a readable notebook: {error}") from None
    defined = papermill.inspect_notebook(_for_python(notebook))
    if absent := [name for name in parameters if name not in defined]:
        raise InputError(
            f"{path} needs a cell tagged 'parameters' that sets {', '.join(absent)}. "
            "`ehrssl notebooks DIR` writes fresh copies to compare with."
        )
    return notebook


def _for_python(notebook: NotebookNode) -> NotebookNode:
    kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook.metadata.kernelspec = nbformat.from_dict(kernelspec)
    for cell in notebook.cells:
        cell.metadata.setdefault("tags", [])
    return notebook


class Runner:
    """Runs notebooks in `folder`. Raw copies, tracebacks and all, go to `logs` alone."""

    def __init__(self, folder: Path, logs: Path, jobs: int) -> None:
        self._folder, self._logs, self._jobs = folder, logs, jobs
        self._kernels = KernelPool(folder)
        self._numbers = count(1)
        logs.mkdir(parents=True, exist_ok=True)

    def together(self, steps: Sequence[Step], poll: Step = lambda: None) -> None:
        """Take the steps in order, `jobs` at a time. The first failure stops them all."""
        with ThreadPoolExecutor(self._jobs) as pool:
            futures = [pool.submit(step) for step in steps]
            try:
                waiting = set(futures)
                while waiting:
                    done, waiting = wait(waiting, _POLL_SECONDS, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    poll()
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
                while not all(future.done() for future in futures):
                    self._kernels.kill()
                    wait(futures, _POLL_SECONDS)

    def execute(
        self, name: str, notebook: NotebookNode, parameters: Parameters, *, is_shipped: bool = False
    ) -> NotebookNode:
        """A user's notebook may change anything in its process, so no other runs there after it."""
        log = self._logs / f"{next(self._numbers)}-{name}.ipynb"
        with self._kernels.lend(reusable=is_shipped) as kernel:
            try:
                return papermill.execute_notebook(
                    notebook,
                    # papermill takes the path for a format string.
                    str(log).replace("{", "{{").replace("}", "}}"),
                    parameters=dict(parameters),
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    start_timeout=300,
                    km=kernel,
                    resources={"metadata": {"path": str(self._folder)}},
                )
            except papermill.PapermillExecutionError as error:
                if error.ename == "InputError":
                    raise InputError(error.evalue) from None
                raise RunError(
                    f"The {name} notebook failed with {error.ename}: {error.evalue}\n"
                    f"The traceback is in {log}"
                ) from None
            except RuntimeError as error:  # a kernel that died, or never started
                raise RunError(
                    f"The process of the {name} notebook was lost ({error}). If memory is short, "
                    "try fewer --jobs."
                ) from None

    def call(self, function: Callable[[], None]) -> None:
        """Call a module's function in a kernel, which keeps its imports for the next notebook."""
        name = function.__name__
        cell = nbformat.v4.new_code_cell(f"from {function.__module__} import {name}\n{name}()")
        notebook = _for_python(nbformat.v4.new_notebook(cells=[cell]))
        self.execute(name.strip("_"), notebook, {}, is_shipped=True)

    def close(self) -> None:
        self._kernels.close()


def scrubbed(executed: NotebookNode) -> NotebookNode:
    """The notebook without times, paths, progress bars or warnings, all of which hold no result."""
    cells = []
    for number, cell in enumerate(executed.cells):
        clean = {**cell, "id": f"cell-{number}", "metadata": {"tags": cell.metadata.tags}}
        if cell.cell_type == "code":
            clean["outputs"] = [out for out in cell.outputs if out.get("name") != "stderr"]
        cells.append(nbformat.from_dict(clean))
    metadata = {"kernelspec": executed.metadata.kernelspec}
    return nbformat.v4.new_notebook(cells=cells, metadata=metadata)
