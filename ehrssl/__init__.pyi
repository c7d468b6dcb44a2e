from ._reports.cohort.report import CohortReport as CohortReport
from ._reports.comparison.replicates import ReplicateReport as ReplicateReport
from ._reports.comparison.report import SummaryReport as SummaryReport
from ._reports.estimate.report import EstimateReport as EstimateReport
from ._reports.review_plan import ReviewPlan as ReviewPlan
from ._reports.simulation.replicates import SimulationReplicateReport as SimulationReplicateReport
from ._reports.simulation.report import SimulationReport as SimulationReport
from ._workspace.simulation import open_simulation as open_simulation
from ._workspace.study import open_study as open_study

__version__: str
