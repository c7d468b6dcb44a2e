"""Draws that are stored one by one, so that a stopped benchmark resumes."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits


def stored(path: Path, compute: Callable[[], Any]) -> Any:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            path.with_suffix(".partial").write_text(json.dumps(compute()))
        path.with_suffix(".partial").replace(path)
    return json.loads(path.read_text())
