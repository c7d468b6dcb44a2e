"""Finds the columns that a study names, among all the tables with a row per patient."""

from collections.abc import Iterable, Sequence

from etl._engine.source import Job
from etl._io.table import Table, column_key
from etl._model.errors import InputError
from etl._model.roles import Role
from etl._model.settings import VariableSettings
from etl._model.wording import listing, suggestion


class Names:
    """Each setting's columns, spelt as the first table that has them does.

    ``measured`` are the columns that a source made from its events, and ``id_names`` what it calls
    the patient's id. ``outcome`` is its column there, if it is not the setting itself.
    """

    def __init__(
        self,
        job: Job,
        tables: Sequence[Table],
        measured: Sequence[str] | None = None,
        id_names: Iterable[str] = (),
        outcome: str | None = None,
    ) -> None:
        settings, roles = job.settings, job.roles
        self._tables, self._measured = tables, measured
        outcome = outcome or settings.outcome
        self.outcome = self.find(outcome) or outcome
        self.id_keys = {"patient_id", *map(column_key, id_names)}
        self.surrogates = self._all(roles.surrogates, "surrogates under [roles]")
        self.design = {
            role: "patient_id"
            if role is not Role.PROBABILITY and column_key(name) in self.id_keys
            else self._one(name, f"{role} under [roles]")
            for role, name in roles.design.items()
        }
        dropped = self._all(self._of_tables(settings.drop), "drop under [cohort]")
        self.drop = [name for name in dropped if name not in self.surrogates]
        lists = settings.table if tables else type(settings.table)()
        self.keep = self._all(lists.keep, "keep under [cohort.table]")
        self.linear = self._all(lists.linear, "linear under [cohort.table]")
        categorical = self._all(lists.categorical, "categorical under [cohort.table]")
        self.categorical = [name for name in categorical if name != self.outcome]
        self._changes = {
            self.outcome
            if name == outcome
            else self._one(name, "its name under [cohort.variables]"): settings.variables[name]
            for name in self._of_tables(settings.variables)
        }
        ranged = [name for name, changes in self._changes.items() if changes.range]
        self.numeric = [self.outcome, *self.linear, *ranged]
        self.chosen = [self.outcome, *self.keep, *self.categorical, *self.linear, *self.surrogates]
        self.regressors = [self.find(name.strip()) for name in roles.regressors]
        self._check_roles()

    def find(self, name: str) -> str | None:
        for own in self._measured or ():
            if column_key(own) == column_key(name):
                return own
        for table in self._tables:
            if (position := table.find(name)) is not None:
                return table.columns[position]
        return None

    def changes_of(self, name: str) -> VariableSettings:
        return self._changes.get(name) or VariableSettings()

    def roles_of(self, name: str) -> list[Role]:
        return [role for role, column in self.design.items() if column == name]

    def suggest(self, name: str) -> str:
        columns = [column for table in self._tables for column in table.columns]
        return suggestion(name, [*(self._measured or ()), *columns])

    def _of_tables(self, names: Iterable[str]) -> list[str]:
        """Leave out the names of measured variables, which their source has checked."""
        return [n for n in names if self._measured is None or any(t.has(n) for t in self._tables)]

    def _all(self, names: Iterable[str], setting: str) -> list[str]:
        return [self._one(name, setting) for name in names]

    def _one(self, name: str, setting: str) -> str:
        if (found := self.find(name)) is not None:
            return found
        places = [] if self._measured is None else ["The cohort"]
        places += [table.name for table in self._tables]
        raise InputError(
            f"{listing(places)} {'has' if len(places) == 1 else 'have'} no column '{name}'."
            f"{self.suggest(name)} Mend {setting}."
        )

    def _check_roles(self) -> None:
        if self.outcome in self.drop:
            raise InputError(f"The outcome, '{self.outcome}', is in drop. Remove it there.")
        others = [("surrogates", name) for name in self.surrogates] + list(self.design.items())
        for role, name in others:
            if name == self.outcome:
                raise InputError(f"{role} under [roles] names the outcome, '{name}'. Remove it.")
            if role in (Role.PROBABILITY, Role.CLUSTER) and name in self.surrogates:
                raise InputError(
                    f"'{name}' is both the {role} and a surrogate under [roles]. Remove one."
                )
        if (chance := self.design.get(Role.PROBABILITY)) in (self._measured or ()):
            raise InputError(
                f"probability under [roles] names '{chance}', a variable of the cohort. It must "
                "be a column of a joined table."
            )
