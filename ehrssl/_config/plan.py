"""What a simulation plan may say, and the tasks that follow from it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, StrictInt, field_validator

from ehrssl._config.study import Count, Seed
from ehrssl._config.toml import Settings, read_toml, validate
from ehrssl._support.paths import project_folder, shipped
from etl import InputError

Part = Literal["errors", "split", "coverage"]
Labels = Annotated[StrictInt, Field(ge=50)]
Features = Annotated[StrictInt, Field(ge=30)]
Size = tuple[Labels, Features]


class Cell(NamedTuple):
    """One part of the simulations under one model at one size."""

    part: Part
    model: int
    n: int
    p: int
    unlabeled_sizes: tuple[int, ...]

    def task_name(self, replicate: int) -> str:
        sizes = "-".join(map(str, self.unlabeled_sizes))
        return f"{self.part}_model{self.model}_n{self.n}_p{self.p}_N{sizes}_{replicate}"


class SimulationPlan(Settings):
    format: Literal[1] = 1
    replicates: Count = 100
    seed: Seed = 0
    parts: tuple[Part, ...] = Field(("errors", "split", "coverage"), min_length=1)
    models: tuple[Literal[1, 2, 3], ...] = Field((1, 2, 3), min_length=1)
    sizes: tuple[Size, ...] = Field(((100, 200), (200, 500), (300, 1000)), min_length=1)
    ratios: tuple[Count, ...] = Field((1, 3, 5), min_length=1)
    split_size: tuple[Labels, Features, Count] = (400, 1000, 1200)
    coverage_size: tuple[Labels, Features, Count] = (300, 1000, 1500)

    @field_validator("parts", "models", "sizes", "ratios")
    @classmethod
    def _once_each(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(sorted(set(values)))

    def cells(self) -> Iterator[Cell]:
        for model in self.models:
            if "errors" in self.parts:
                for n, p in self.sizes:
                    yield Cell("errors", model, n, p, tuple(n * ratio for ratio in self.ratios))
            if "split" in self.parts:
                yield Cell("split", model, *self.split_size[:2], self.split_size[2:])
            if "coverage" in self.parts:
                yield Cell("coverage", model, *self.coverage_size[:2], self.coverage_size[2:])


def load_plan(given: str, **options: Any) -> SimulationPlan:
    """A plan by file or name, with the options that are not None laid over it."""
    named = Path("simulations") / f"{given}.toml"
    places = (Path(given), project_folder() / "studies" / named, shipped("studies") / named)
    path = next((place for place in places if place.is_file()), None)
    if path is None:
        raise InputError(f"'{given}' is not a file or a shipped simulation plan (quick, full).")
    content = read_toml(path)
    validate(SimulationPlan, content, str(path))
    chosen = {key: value for key, value in options.items() if value is not None}
    return validate(SimulationPlan, content | chosen, "Options")
