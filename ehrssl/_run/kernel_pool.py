"""Jupyter kernels on the running interpreter, reused since imports take longer than most pages."""

import os
import site
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from ehrssl._support.paths import PACKAGE

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", *_BLAS_THREADS, "NUMBA_NUM_THREADS")
# glibc then keeps one fit's large arrays for the next, which saves faulting in their pages.
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**29)}
_LONGEST_SOCKET_FOLDER = 85
_RESET_SECONDS = 60


class _Kernel(AsyncKernelManager):
    """A kernel on this interpreter, whichever kernels the user has installed."""

    _client: Any = None

    def __init__(self) -> None:
        self._private = tempfile.TemporaryDirectory(prefix="ehrssl-")
        folder = self._private.name
        super().__init__(connection_file=str(Path(folder) / "kernel.json"))
        # Sockets in a private folder: no port is opened, and kernels cannot race for one.
        if os.name == "posix" and len(folder) < _LONGEST_SOCKET_FOLDER:
            self.transport, self.ip = "ipc", str(Path(folder) / "socket")

    @property
    def kernel_spec(self) -> KernelSpec:
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=argv, language="python")

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**options | {"env": _environment(self._private.name)})

    def client(self, **options: Any) -> Any:
        self._client = super().client(**options)
        return self._client

    async def reset(self, folder: Path) -> bool:
        """Forget the last notebook's variables, and say whether that worked."""
        code = f"import os; os.chdir({str(folder)!r}); get_ipython().reset(new_session=True)"
        try:
            reply = await self._client.execute(
                code, silent=True, reply=True, timeout=_RESET_SECONDS
            )
        except TimeoutError:
            return False
        finally:
            self._disconnect()
        return bool(reply["content"]["status"] == "ok")

    async def close(self) -> None:
        """papermill leaves a kernel that it was handed running, and its own sockets open."""
        self._disconnect()
        if self.has_kernel:
            await self.shutdown_kernel(now=True)
        self._private.cleanup()

    def _disconnect(self) -> None:
        if self._client:
            self._client.stop_channels()
            self._client = None


class KernelPool:
    """Kernels that work in `folder`. One starts whenever none is idle."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self._idle: list[_Kernel] = []
        self._busy: set[_Kernel] = set()

    @contextmanager
    def lend(self, *, reusable: bool) -> Iterator[AsyncKernelManager]:
        try:
            kernel = self._idle.pop()
        except IndexError:
            kernel = _Kernel()
        self._busy.add(kernel)
        is_clean = False
        try:
            yield kernel
            self._busy.remove(kernel)
            is_clean = reusable and run_sync(kernel.reset)(self._folder)
        finally:
            self._busy.discard(kernel)
            if is_clean:
                self._idle.append(kernel)
            else:
                run_sync(kernel.close)()

    def kill(self) -> None:
        """End the notebooks that are running."""
        for kernel in list(self._busy):
            if process := getattr(kernel.provisioner, "process", None):
                process.kill()

    def close(self) -> None:
        while self._idle:
            run_sync(self._idle.pop().close)()


def _environment(private: str) -> dict[str, str]:
    environment = _KEEP_FREED_MEMORY | os.environ | dict.fromkeys(_THREAD_VARIABLES, "1")
    environment["IPYTHONDIR"] = private
    packages = str(PACKAGE.parent)
    if packages not in site.getsitepackages():
        paths = filter(None, [packages, environment.get("PYTHONPATH")])
        environment["PYTHONPATH"] = os.pathsep.join(paths)
    return environment
