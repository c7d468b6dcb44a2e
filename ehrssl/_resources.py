"""Where the shipped notebooks and studies are, and where a user's own files go."""

from pathlib import Path


def shipped(name: str) -> Path:
    """The folder `notebooks` or `studies`: inside the wheel, or else in the checkout."""
    package = Path(__file__).parent
    installed = package / f"_{name}"
    return installed if installed.is_dir() else package.parent / name


def project_folder() -> Path:
    """The folder that holds data/, reports/ and studies/. Jupyter starts one level below it."""
    here = Path.cwd()
    return here.parent if here.name == "notebooks" else here
