"""Where the shipped notebooks and studies are, and where a user's own files go."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def shipped(name: str) -> Path:
    """The folder `notebooks` or `studies`: inside the wheel, or else in the checkout."""
    installed = PACKAGE / f"_{name}"
    return installed if installed.is_dir() else PACKAGE.parent / name


def project_folder() -> Path:
    """The folder that holds data/, reports/ and studies/. Jupyter starts one level below it."""
    here = Path.cwd()
    return here.parent if here.name == "notebooks" else here
