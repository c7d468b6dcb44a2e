"""From raw ICU tables to a report. These are the names that the notebooks use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ehrssl._reports.cohort import CohortReport
    from ehrssl._reports.estimate import EstimateReport
    from ehrssl._reports.replicate import ReplicateReport, SimulationReplicateReport
    from ehrssl._reports.review_plan import ReviewPlan
    from ehrssl._reports.simulation import SimulationReport
    from ehrssl._reports.summary import SummaryReport
    from ehrssl._workspace.simulation import open_simulation
    from ehrssl._workspace.study import open_study

__version__ = "0.2.0"

__all__ = [
    "CohortReport",
    "EstimateReport",
    "ReplicateReport",
    "ReviewPlan",
    "SimulationReplicateReport",
    "SimulationReport",
    "SummaryReport",
    "open_simulation",
    "open_study",
]

# Imported on first use, so that the command line starts at once.
_MODULES = {
    "CohortReport": "_reports.cohort",
    "EstimateReport": "_reports.estimate",
    "ReplicateReport": "_reports.replicate",
    "ReviewPlan": "_reports.review_plan",
    "SimulationReplicateReport": "_reports.replicate",
    "SimulationReport": "_reports.simulation",
    "SummaryReport": "_reports.summary",
    "open_simulation": "_workspace.simulation",
    "open_study": "_workspace.study",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'ehrssl' has no attribute {name!r}")
    return getattr(import_module(f"ehrssl.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
