"""The design matrix, held as base columns and a recipe for their squares and products."""

from collections import Counter
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etl._design.leakage import determination_warnings
from etl._design.predictors import Term, prepare_predictors
from etl._model.cohort import Cohort
from etl._model.errors import InputError
from etl._model.settings import DesignSettings
from etl._model.storage import read_metadata, replacing, write_metadata
from etl._model.wording import SmallCounts, counted

Floats = NDArray[np.float64]

MAX_TERMS = 50_000
MAX_CELLS = 5_000_000_000
# A product of standardised columns with no more spread differs by rounding only.
_CONSTANT_SD = 1e-6
_ARRAYS = ("base", "y", "factors", "center", "scale")


@dataclass(frozen=True, eq=False)
class Design:
    """The design matrix, as ``build_design`` returns it. Products are formed only on demand.

    Term j is ``(base[:, a] * base[:, b] - center[j]) / scale[j]`` with ``a, b = factors[j]``.
    ``b`` is -1 for a linear term, which is ``base[:, a]`` alone; those come first, in the order
    of the base columns.

    Attributes
    ----------
    base : ndarray of shape (patients, base columns)
        The imputed and standardised predictors, in the order of the cohort's rows.
    y : ndarray of shape (patients,)
        The outcome, which is NaN for patients without it.
    factors : ndarray of shape (terms, 2)
    center, scale : ndarray of shape (terms,)
    terms : list of Term
        Each term's ``name``, ``label``, ``unit``, ``kind`` ("linear", "indicator", "square" or
        "product"), ``sd`` and ``mean`` (of a base column before standardising) and ``variables``
        (the cohort's columns that it is made from).
    warnings, notes : list of str
        What was left out, pooled or found to nearly determine the outcome.

    Examples
    --------
    >>> import etl
    >>> cohort = etl.build_cohort(etl.write_synthetic_extract("synthetic", patients=100))
    >>> design = etl.build_design(cohort, etl.DesignSettings(interactions=["bun", "sodium"]))
    >>> design.terms[-1].name, design.terms[-1].variables
    ('bun:sodium', ('bun', 'sodium'))
    >>> design.matrix([0, 1]).shape == (2, len(design.terms))
    True
    """

    base: Floats
    y: Floats
    factors: NDArray[np.int64]
    center: Floats
    scale: Floats
    terms: list[Term]
    warnings: list[str]
    notes: list[str]

    def matrix(self, rows: ArrayLike | None = None) -> Floats:
        """Expand the given rows, or all of them, into a dense array of shape (rows, terms)."""
        base = self.base if rows is None else self.base[np.asarray(rows)]
        with_ones = np.column_stack([base, np.ones(len(base))])  # index -1 picks the ones
        expanded = with_ones[:, self.factors[:, 0]]
        expanded *= with_ones[:, self.factors[:, 1]]
        expanded -= self.center
        expanded /= self.scale
        return expanded

    def save(self, directory: str | Path) -> None:
        """Write design.npz, which holds patients' rows, and design.json."""
        directory = Path(directory)
        (directory / "design.json").unlink(missing_ok=True)
        with replacing(directory / "design.npz") as partial, partial.open("wb") as file:
            np.savez(file, **{name: getattr(self, name) for name in _ARRAYS})
        metadata = {"terms": [*map(asdict, self.terms)], "warnings": self.warnings}
        write_metadata(directory / "design.json", {**metadata, "notes": self.notes})

    @classmethod
    def load(cls, directory: str | Path) -> "Design":
        """Read what ``save`` wrote, in this release or an earlier one."""
        directory = Path(directory)
        version, saved = read_metadata(directory / "design.json")
        with (directory / "design.npz").open("rb") as file, np.load(file) as stored:
            arrays = {name: stored[name] for name in _ARRAYS}
        fields = saved.pop("terms")
        terms = [Term(**own | {"variables": tuple(own.get("variables", ()))}) for own in fields]
        if version == 1:
            terms = _with_variables(terms, arrays["factors"])
        return cls(**arrays, terms=terms, **saved)


def _with_variables(terms: list[Term], factors: NDArray[np.int64]) -> list[Term]:
    """Derive the variables that format 1 did not store. Base columns are the first terms."""
    return [
        replace(term, variables=tuple(_made_from(terms[i]) for i in dict.fromkeys(pair) if i >= 0))
        for term, pair in zip(terms, factors.tolist(), strict=True)
    ]


def _made_from(term: Term) -> str:
    """The label tells a logarithm or a level from a column that is merely named like one."""
    if term.name.startswith("log(") and term.kind == "linear" and term.label.startswith("log "):
        return term.name[4:-1]
    for position, character in enumerate(term.name):
        if character == "=" and f": {term.name[position + 1 :]} (against " in term.label:
            return term.name[:position]
    return term.name


def build_design(
    cohort: Cohort, settings: DesignSettings | None = None, *, small_count: int = 10
) -> Design:
    """Impute, standardise, add squares and products of the biomarkers, and standardise again.

    Means and standard deviations come from all patients and never from the outcome.

    Parameters
    ----------
    cohort : Cohort
    settings : DesignSettings, optional
        By default, every biomarker gets its square and its product with every other.
    small_count : int, default 10
        Levels of a category with this many patients or fewer are pooled and never named. Those
        with 10 or fewer always are.

    Returns
    -------
    Design

    Raises
    ------
    InputError
        If a setting names a variable that it cannot apply to, or the matrix would be too large.

    Examples
    --------
    >>> import etl
    >>> cohort = etl.build_cohort(etl.write_synthetic_extract("synthetic", patients=100))
    >>> design = etl.build_design(cohort, etl.DesignSettings(interactions=False))
    >>> [term.name for term in design.terms[:3]]
    ['age', 'emergency', 'male']
    """
    small = SmallCounts(small_count)
    predictors, warnings, notes = prepare_predictors(cohort, settings or DesignSettings(), small)
    interacting = np.flatnonzero([predictor.interacts for predictor in predictors])
    _refuse_oversize(cohort.table.height, len(predictors), len(interacting))

    base = np.empty((cohort.table.height, len(predictors)))
    for column, predictor in enumerate(predictors):
        base[:, column] = predictor.scores.to_numpy()
    observed = ~np.isnan(base)
    base[~observed] = 0.0  # the mean, exactly

    pairs, center, scale = _product_moments(base[:, interacting])
    varies = scale > _CONSTANT_SD
    if not varies.all():
        notes.append(
            f"Dropped {counted(int((~varies).sum()), 'product term')} with one value for all "
            "patients, as when two variables were never measured in the same patient."
        )
    pairs = interacting[pairs[varies]]
    terms = [predictor.term for predictor in predictors]
    terms += [_product_term(terms[a], terms[b]) for a, b in pairs]
    _refuse_repeated_names(terms)

    y = cohort.table.get_column(cohort.outcome).cast(float).to_numpy().copy()
    labeled, names = ~np.isnan(y), [predictor.term.name for predictor in predictors]
    warnings += determination_warnings(
        base[labeled], observed[labeled], y[labeled], names, cohort.outcome
    )
    linear = np.arange(len(predictors))
    return Design(
        base=base,
        y=y,
        factors=np.vstack([np.column_stack([linear, np.full_like(linear, -1)]), pairs]),
        center=np.concatenate([np.zeros(len(linear)), center[varies]]),
        scale=np.concatenate([np.ones(len(linear)), scale[varies]]),
        terms=terms,
        warnings=warnings,
        notes=notes,
    )


def _product_moments(scores: Floats) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Return each square and pair with its mean and standard deviation, forming none of them."""
    rows, columns = scores.shape
    squares = np.tile(np.arange(columns), (2, 1))
    first, second = np.hstack([squares, np.triu_indices(columns, k=1)])
    squared = scores**2
    mean = (scores.T @ scores)[first, second] / rows
    mean_square = (squared.T @ squared)[first, second] / rows
    return np.column_stack([first, second]), mean, np.sqrt(np.maximum(mean_square - mean**2, 0))


def _product_term(first: Term, second: Term) -> Term:
    if first is second:
        name, label = f"{first.name}^2", f"{first.label} squared"
        return Term(name, label, "", "square", None, first.variables)
    name, label = f"{first.name}:{second.name}", f"{first.label} × {second.label}"
    return Term(name, label, "", "product", None, first.variables + second.variables)


def _refuse_oversize(rows: int, linear: int, interacting: int) -> None:
    terms = linear + interacting * (interacting + 1) // 2
    if terms > MAX_TERMS or rows * terms > MAX_CELLS:
        raise InputError(
            f"The design matrix would have {terms:,} terms for {rows:,} patients; the limit is "
            f"{MAX_TERMS:,} terms and {MAX_CELLS:,} cells. Under [design] in the study file, set "
            "interactions = false or to a list of the variables to multiply, or lower "
            "max_missing; or name variables in drop under [cohort]."
        )


def _refuse_repeated_names(terms: list[Term]) -> None:
    for name, times in Counter(term.name for term in terms).items():
        if times > 1:
            raise InputError(
                f"The column '{name}' has the name of a term made from other columns. "
                "Rename it, or name it in drop under [cohort]."
            )
