"""Executing notebooks with papermill, side by side, on the interpreter that is running."""

import logging
import os
import site
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import count
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from ehrssl._support.console import RunError
from ehrssl._support.paths import PACKAGE
from etl import InputError

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_LONGEST_SOCKET_FOLDER = 85
_POLL_SECONDS = 0.5

# Their failures reach us as exceptions; logged as well, they would print tracebacks.
logging.getLogger("papermill").setLevel(logging.CRITICAL)


def read_notebook(path: Path, parameters: Mapping[str, Any]) -> nbformat.NotebookNode:
    """Read a notebook and check its parameters, about which papermill would only warn."""
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8"), as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is not a readable notebook: {error}") from None
    notebook.metadata.kernelspec = nbformat.from_dict(
        {"name": "python3", "display_name": "Python 3", "language": "python"}
    )
    for cell in notebook.cells:
        cell.metadata.setdefault("tags", [])
    defined = papermill.inspect_notebook(notebook)
    if absent := [name for name in parameters if name not in defined]:
        raise InputError(
            f"{path} needs a cell tagged 'parameters' that sets {', '.join(absent)}. "
            "`ehrssl notebooks DIR` writes fresh copies to compare with."
        )
    return notebook


class _Kernel(AsyncKernelManager):
    """A kernel on this interpreter, whichever kernels the user has installed."""

    environment: Mapping[str, str] = {}
    _client: Any = None

    @property
    def kernel_spec(self) -> KernelSpec:
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=argv, language="python")

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**options | {"env": dict(self.environment)})

    def client(self, **options: Any) -> Any:
        self._client = super().client(**options)
        return self._client

    async def close(self) -> None:
        """papermill leaves a kernel that it was handed running, and its own sockets open."""
        if self._client:
            self._client.stop_channels()
        if self.has_kernel:
            await self.shutdown_kernel(now=True)


class Runner:
    """Runs notebooks in `folder`. Raw copies, tracebacks and all, go to `logs` alone."""

    def __init__(self, folder: Path, logs: Path, jobs: int) -> None:
        self._folder, self._logs, self._jobs = folder, logs, jobs
        self._kernels: list[_Kernel] = []
        self._numbers = count(1)
        logs.mkdir(parents=True, exist_ok=True)

    def together(
        self, steps: Sequence[Callable[[], object]], poll: Callable[[], object] = lambda: None
    ) -> None:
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
                    self._kill_kernels()
                    wait(futures, _POLL_SECONDS)

    def execute(
        self, name: str, notebook: nbformat.NotebookNode, parameters: Mapping[str, Any]
    ) -> nbformat.NotebookNode:
        log = self._logs / f"{next(self._numbers)}-{name}.ipynb"
        with tempfile.TemporaryDirectory(prefix="ehrssl-") as private:
            kernel = _new_kernel(private)
            self._kernels.append(kernel)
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
            finally:
                self._kernels.remove(kernel)
                run_sync(kernel.close)()

    def _kill_kernels(self) -> None:
        for kernel in list(self._kernels):
            if process := getattr(kernel.provisioner, "process", None):
                process.kill()


def _new_kernel(private: str) -> _Kernel:
    kernel = _Kernel(connection_file=str(Path(private) / "kernel.json"))
    # Sockets in a private folder: no port is opened, and kernels cannot race for one.
    if os.name == "posix" and len(private) < _LONGEST_SOCKET_FOLDER:
        kernel.transport, kernel.ip = "ipc", str(Path(private) / "socket")
    environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, "1") | {"IPYTHONDIR": private}
    packages = str(PACKAGE.parent)
    if packages not in site.getsitepackages():
        paths = filter(None, [packages, environment.get("PYTHONPATH")])
        environment["PYTHONPATH"] = os.pathsep.join(paths)
    kernel.environment = environment
    return kernel


def scrubbed(executed: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """The notebook without times, paths, progress bars or warnings, all of which hold no result."""
    cells = []
    for number, cell in enumerate(executed.cells):
        clean = {**cell, "id": f"cell-{number}", "metadata": {"tags": cell.metadata.tags}}
        if cell.cell_type == "code":
            clean["outputs"] = [out for out in cell.outputs if out.get("name") != "stderr"]
        cells.append(nbformat.from_dict(clean))
    return nbformat.v4.new_notebook(
        cells=cells, metadata={"kernelspec": executed.metadata.kernelspec}
    )
