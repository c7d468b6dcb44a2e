"""The variable dictionary: units, limits, conversions and each source's codes."""

import re
import tomllib
from functools import cache

from pydantic import BaseModel, ConfigDict

from etl._model.paths import PACKAGE_FOLDER
from etl._model.settings import CohortSettings, Limits


class _Data(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Rule(_Data):
    factor: float = 1.0
    divisor: float = 1.0
    offset: float = 0.0
    between: Limits | None = None

    @property
    def slope(self) -> float:
        return self.factor / self.divisor


class Leaks(_Data):
    codes: dict[str, tuple[str, ...]] = {}  # by vocabulary
    names: tuple[str, ...] = ()


class Entry(_Data):
    """One variable. The head of dictionary.toml explains the fields."""

    label: str
    group: str
    unit: str
    range: Limits
    optional: bool = False
    at_admission: bool = False
    arterial: bool = False
    sum_of: tuple[tuple[str, ...], ...] = ()
    # By vocabulary: the codes, or each code with the label that an extract should give it.
    codes: dict[str, tuple[str, ...] | dict[str, str]] = {}
    by_code: dict[str, Rule] = {}
    by_unit: dict[str, Rule] = {}
    by_size: Rule | None = None
    leaks: Leaks = Leaks()

    def labels_in(self, vocabulary: str) -> dict[str, str]:
        codes = self.codes.get(vocabulary)
        return codes if isinstance(codes, dict) else {}

    def is_leak(self, name: str) -> bool:
        """Say whether ``name`` reads like a copy or a component of this variable."""
        spaced = f" {words(name)} "
        return any(f" {leak} " in spaced for leak in self.leaks.names)


class Dictionary(_Data):
    format_version: int
    same_units: list[list[str]]
    variables: dict[str, Entry]

    def spellings(self, unit: str) -> list[str]:
        return next((same for same in self.same_units if unit in same), [unit])


@cache
def load_dictionary() -> Dictionary:
    text = (PACKAGE_FOLDER / "dictionary.toml").read_text(encoding="utf-8")
    return Dictionary.model_validate(tomllib.loads(text))


def code_key(code: str) -> str:
    return code.strip().lower()


def own_codes(settings: CohortSettings) -> list[str]:
    """Return the codes that a study gives to its variables."""
    return [code_key(code) for v in settings.variables.values() for code in v.codes or ()]


def outcome_entry(settings: CohortSettings) -> Entry | None:
    return load_dictionary().variables.get(settings.outcome.strip().lower())


def words(name: str) -> str:
    """Reduce ``Total_Protein (g/dL)`` or ``totalProtein`` to lower-case words."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"([a-z]{2})([A-Z])", r"\1 \2", name).lower()))
