"""What a study file may say, and how the command line's INPUT becomes a study."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from ehrssl._config.families import FAMILIES
from ehrssl._config.methods import H_MODELS, METHODS
from ehrssl._config.toml import Settings, read_toml, validate
from ehrssl._support.paths import project_folder, shipped
from etl import CohortSettings, DesignSettings, InputError, suggestion

if TYPE_CHECKING:
    MethodName = str
    HModelName = str
    FamilyName = str
else:
    MethodName = Literal[*METHODS]
    HModelName = Literal[*H_MODELS]
    FamilyName = Literal[*FAMILIES]

_H_CHOICES = " or ".join(f'"{name}"' for name in H_MODELS)

VARIABLE_ROLES = ("exposures", "confounders", "surrogates")
FEWEST_KEPT_LABELS = 30
Seed = Annotated[StrictInt, Field(ge=0, lt=2**32)]
Count = Annotated[StrictInt, Field(ge=1)]


class SyntheticSettings(Settings):
    kind: Literal["icu", "chart_review"] = Field(
        "icu", description="Tables in MIMIC-III's layout, or one table for a chart review."
    )
    patients: Count | None = Field(
        None, description="Patients to make up; by default, enough for the paper's cohort size."
    )
    seed: Seed = Field(0, description="Seed of the made-up extract.")


class ModelSettings(Settings):
    methods: tuple[MethodName, ...] = Field(
        tuple(METHODS),
        description="Estimators to fit. The lasso is the yardstick and is always fitted.",
    )
    h: HModelName = Field(
        "forest",
        description=f"Conditional-mean model of ssl and safe_ssl: {_H_CHOICES}. auto_ssl builds "
        "its own.",
    )
    n_folds: StrictInt = Field(2, ge=2, le=20, description="Folds in which that h is cross-fitted.")
    family: FamilyName | None = Field(
        None,
        description="Linear or logistic models. If unset, binomial for an outcome with two values.",
    )

    @field_validator("methods")
    @classmethod
    def _in_standard_order(cls, chosen: tuple[MethodName, ...]) -> tuple[MethodName, ...]:
        return tuple(name for name in METHODS if name in {"lasso", *chosen})


class RoleSettings(Settings):
    exposures: tuple[str, ...] = Field(
        (), description="Variables whose coefficients to report, from one regression on them all."
    )
    confounders: tuple[str, ...] = Field(
        (), description="Variables that this regression is adjusted for."
    )
    surrogates: tuple[str, ...] = Field(
        (),
        description="Variables that help to predict what has gaps, and enter no reported model.",
    )
    probability: str | None = Field(
        None, description="The column with each patient's known chance of being measured."
    )
    stratum: str | None = Field(
        None, description="The column with the strata within which patients were drawn."
    )
    drawn: str | None = Field(
        None, description="The outcome, exposure or confounder that they were drawn to measure."
    )
    cluster: str | None = Field(
        None, description="The column whose rows belong together, such as a hospital or a patient."
    )

    @property
    def regressors(self) -> tuple[str, ...]:
        return (*self.exposures, *self.confounders)

    @field_validator(*VARIABLE_ROLES, mode="before")
    @classmethod
    def _one_or_many(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        # A stratum is often a surrogate or a confounder too.
        others = {role: getattr(self, role) for role in VARIABLE_ROLES} | {
            "stratum": [self.stratum]
        }
        for role in ("probability", "cluster"):
            name = getattr(self, role)
            for other, names in others.items():
                if name and name.casefold() in [each.casefold() for each in names if each]:
                    raise ValueError(
                        f"'{name}' is named as both {role} and {other}. Give it one role"
                    )
            others[role] = [name]
        return self


class EstimateSettings(Settings):
    weighting: Literal["auto", "none", "inverse_propensity"] = Field(
        "auto",
        description='"auto" is doubly robust for all patients, unless their chances of a label are '
        'known. "none" states that the patients with a known outcome are a random sample. '
        '"inverse_propensity" is "auto" with the supervised lasso weighted too.',
    )
    missing: Literal["auto", "complete", "indicator"] = Field(
        "auto",
        description='Gaps in exposures, confounders and the rows per variable. "auto" imputes '
        'them, or rakes a column that was measured in a subsample. "complete" leaves such patients '
        'out. "indicator" fills in the mean and marks the gap, which is biased.',
    )
    level: float = Field(0.95, ge=0.5, lt=1, description="Level of the confidence intervals.")
    stability_draws: StrictInt = Field(
        50, ge=0, description="Half-samples on which selection is repeated; 0 skips this."
    )


class ExperimentSettings(Settings):
    replicates: StrictInt = Field(
        20, ge=0, description="Replicates of the masking experiment; 0 skips it."
    )
    n: StrictInt = Field(500, ge=FEWEST_KEPT_LABELS, description="Labels kept in a replicate.")
    N: tuple[Count, ...] = Field(
        (500, 1500, 3000), min_length=1, description="Numbers of masked patients to try."
    )

    @field_validator("N", mode="before")
    @classmethod
    def _one_or_many(cls, sizes: Any) -> Any:
        return [sizes] if isinstance(sizes, int) else sizes

    @field_validator("N")
    @classmethod
    def _ascending(cls, sizes: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(sizes)))


class ReportSettings(Settings):
    small_count: StrictInt = Field(
        10,
        ge=0,
        description="The report withholds counts from 1 to this, and the names of categories so "
        "rare; 0 shows all.",
    )


class Study(Settings):
    format: Literal[1] = Field(1, description="Version of the study file format.")
    title: str | None = Field(None, description="Heading of the report.")
    input: Path | None = Field(
        None, description="The extract folder or the one table, relative to this file."
    )
    seed: Seed = Field(0, description="Seed of every random draw in the analysis.")
    synthetic: SyntheticSettings | None = None
    cohort: CohortSettings = CohortSettings()
    roles: RoleSettings = RoleSettings()
    design: DesignSettings = DesignSettings()
    model: ModelSettings = ModelSettings()
    estimate: EstimateSettings = EstimateSettings()
    experiment: ExperimentSettings = ExperimentSettings()
    report: ReportSettings = ReportSettings()

    @model_validator(mode="after")
    def _one_source_of_data(self) -> Self:
        if self.input is not None and self.synthetic is not None:
            raise ValueError("'input' and [synthetic] both name the data. Keep one of them")
        return self


def load_study(
    given: str,
    *,
    extract: str | Path | None = None,
    outcome: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    join: Sequence[str | Path] | None = None,
    event: str | None = None,
    **roles: Sequence[str] | None,
) -> tuple[str, Study]:
    """The study's name, for its folders, and its settings with these options laid over them."""
    path, base = _locate(given)
    is_study_file = path.suffix.lower() == ".toml" and path.is_file()
    content: dict[str, Any] = read_toml(path) if is_study_file else {"input": path}
    study = validate(Study, content, str(path))
    names = [path.name if path.is_dir() else re.sub(r"(\.\w+)?(\.gz)?$", "", path.name)]

    if extract is not None:
        content.pop("synthetic", None)
        content["input"] = _absolute(Path(extract))
        names.append(content["input"].name.split(".")[0])
    elif study.input is not None:
        content["input"] = _absolute(base / study.input.expanduser())
    elif study.synthetic is None:
        raise InputError(f"{path} does not say where the data is. Add the key 'input' at its top.")
    if "input" in content and not content["input"].exists():
        mend = "Mend --extract." if extract else f"Mend 'input' in {path.name}, or pass --extract."
        raise InputError(f"There is no data at {content['input']}. {mend}")

    # Added to the study's own, so that a new wave's sheet needs no edit of the file.
    joined = [_absolute(base / table.expanduser()) for table in study.cohort.join]
    joined += [_absolute(Path(table)) for table in join or ()]
    if joined:
        content.setdefault("cohort", {})["join"] = list(dict.fromkeys(joined))
    if outcome is not None and outcome != study.cohort.outcome:
        content.get("cohort", {}).pop("event", None)  # it is a level of the other outcome
    if event is not None:
        content.setdefault("cohort", {})["event"] = event
    if outcome is not None:
        content.setdefault("cohort", {})["outcome"] = outcome
        names.append(outcome)
        if outcome != study.cohort.outcome:
            content.pop("title", None)  # it would name the wrong outcome
    if replicates is not None:
        content.setdefault("experiment", {})["replicates"] = replicates
    if seed is not None:
        content["seed"] = seed
    if given_roles := {role: names for role, names in roles.items() if names}:
        content["roles"] = content.get("roles", {}) | given_roles
    name = re.sub(r"[^\w-]+", "_", "-".join(dict.fromkeys(names))).strip("_") or "study"
    study = validate(Study, content, "Options")
    if study.roles.confounders and not study.roles.exposures:
        raise InputError(
            "Confounders are named, but no exposure. Name one with --exposure, or in exposures "
            "under [roles]."
        )
    return name, study


def _locate(given: str) -> tuple[Path, Path]:
    """The file or folder meant, and the folder that its relative paths start from."""
    project = project_folder()
    own_studies = project / "studies"
    literal = Path(given).expanduser()
    for path in (literal, project / literal, own_studies / f"{given}.toml"):
        if given and path.exists():
            return _absolute(path), _absolute(path).parent
    studies = {path.stem: path for path in sorted(shipped("studies").glob("*.toml"))}
    if given in studies:
        return studies[given], own_studies
    raise InputError(
        f"'{given}' is not a file, a folder or a shipped study ({', '.join(studies)})."
        + suggestion(given, studies)
    )


def _absolute(path: Path) -> Path:
    # Not resolve(): a link's own name says which table it is.
    return Path(os.path.normpath(path.expanduser().absolute()))
