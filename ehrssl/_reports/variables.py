"""The estimate page's row and curve for each variable."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ehrssl._reports import estimate_plots
from ehrssl._reports.estimate_results import INTERVAL, POPULATIONS, EstimateResults
from ehrssl._reports.exhibits import Exhibit, together
from ehrssl._reports.numbers import MISSING, listed, p_value, per_step
from etl import counted

_PER_UNIT = ("estimate", "std_error", "ci_low", "ci_high")
_MOST_NAMED = 5


class VariableSection(EstimateResults):
    @cached_property
    def variables(self) -> pd.DataFrame:
        """A row per variable and population, as in variables.csv: the clearest come first."""
        order = [self._lead, *POPULATIONS.keys() - {self._lead}]
        rows = pd.concat(map(self._variable_rows, order), ignore_index=True)
        return self._with_odds_ratios(self._with_odds_ratios(rows), "_per_unit")

    def variable_plot(self, top: int = 20) -> Exhibit:
        """The leading variables' adjusted slopes, for each population."""
        return self._slopes("slopes", top)

    def _slopes(self, name: str, top: int) -> Exhibit:
        rows = self._leading_variables.dropna(subset="estimate").head(top)
        if rows.empty:
            return self._show.note("No variable's slope could be estimated.")
        by_population = {
            POPULATIONS[population]: self._of(population).loc[rows.index]
            for population in self._populations
        }
        labels = [self._design.terms[self._first_column[own]].label for own in rows.index]
        figure = estimate_plots.slopes(labels, by_population, self._scale, self._threshold)
        caption = (
            f"The {counted(len(rows), 'variable')} with the clearest slopes. Each is "
            f"{self._scale.words} per standard deviation of the variable, with the other "
            f"variables held fixed, and its {self._percent} interval. A filled point is clear "
            "after allowing for the number of variables. These are associations, not effects: "
            "changing a variable need not change the outcome."
        )
        data = self.variables[self.variables["variable"].isin(rows.index)]
        return self._show.figure(name, figure, caption, data)

    def variable_table(self, top: int = 40) -> Exhibit:
        """Each variable's adjusted and unadjusted slope in its own unit, and its tests."""
        rows = self._leading_variables.head(top)
        heading = f"{self._scale.title} ({self._percent} interval)"
        lines = []
        for row in rows.to_dict("records"):
            name = row["term"]
            term = next(term for term in self._design.terms if term.name == name)
            step, per = per_step(term)
            line = {("", "Variable"): row["label"] + (" †" if row["near_copies"] else "")}
            has_levels = row["kind"] == "category"
            line["", "Per"] = "see its levels" if has_levels else per
            for title, prefix in (("Adjusted", ""), ("Unadjusted", "unadjusted_")):
                values = [step * row[f"{prefix}{key}_per_unit"] for key in INTERVAL]
                hidden = np.isnan(values[0]) and np.isfinite(row[f"{prefix}estimate"])
                line[heading, title] = (
                    "" if has_levels else "*" if hidden else self._scale.interval(*values)
                )
            line["Adjusted p", "Slope"] = p_value(row["p_adjusted"])
            line["Adjusted p", "Any shape"] = p_value(row["p_any_shape_adjusted"])
            lines.append(line)
        shown = pd.DataFrame(lines)
        shown.columns = pd.MultiIndex.from_tuples(shown.columns)
        selected = self._result["variables"][self._lead]["controls_selected"]
        others = (
            "those other variables that predict it or the outcome, since the patients are too few "
            "for all of them"
            if selected
            else "the other variables and which values are missing"
        )
        caption = (
            f"A row per variable, among {self._among(self._lead)}. The adjusted slope allows for "
            f"{others}. Any shape tests the variable's curve and its other summaries together, so "
            "it also finds a U. Both p-values are Holm-adjusted over "
            f"{counted(len(self._leading_variables), 'variable')}; variables.csv has them all."
        )
        if (shown == "*").any(axis=None):
            caption += " * Withheld, as it would reveal a small count."
        if (shown[heading, "Adjusted"] == MISSING).any():
            caption += (
                f" {MISSING} The variable follows from others, or does not vary among the patients "
                "with a known outcome"
                + (
                    ", or parts their events from the rest (separation)."
                    if self._scale.is_ratio
                    else "."
                )
            )
        copies = [
            f"{row.label} with {row.near_copies} (jointly, p {_equals(row.p_with_copies)})"
            for row in rows[rows["near_copies"] != ""].itertuples()
        ]
        if copies:
            caption += (
                " † Not adjusted for its near copies, from which it cannot be told apart: "
                f"{'; '.join(copies[:6])}{'; and more' if len(copies) > 6 else ''}."
            )
        table = self._show.table("variables", shown, caption, rows.reset_index(), labels=2)
        text = self._show.note(" ".join([*self._variables_in_brief(), *self._further_findings()]))
        return together([text, table])

    def curves(self, top: int = 9) -> Exhibit:
        """The leading variables' adjusted curves, in their own units."""
        rows = self._leading_variables
        clearest = rows[["p_adjusted", "p_any_shape_adjusted"]].min(axis="columns")
        clear = clearest.index[clearest < self._threshold]
        # A variable that only a curve reveals must not be crowded out by straight ones.
        by_shape = rows.loc[clear].sort_values("p_any_shape", kind="stable")
        bent = by_shape.index[~(by_shape["p_adjusted"] < self._threshold)]
        points = {name: self._curve(name) for name in (clear if len(clear) else rows.index)}
        drawable = [name for name, curve in points.items() if len(curve)]
        kept = [name for name in bent if name in drawable][: top // 3]
        kept += [name for name in drawable if name not in kept][: top - len(kept)]
        if not kept:
            return self._show.note("No leading variable has a curve: they take too few values.")
        data = pd.concat([points[name] for name in drawable if name in kept], ignore_index=True)
        caption = (
            f"Adjusted curves among {self._among(self._lead)}, with pointwise {self._percent} "
            f"bands. Each shows {self._scale.words} at that value, against the average, with the "
            "other variables held fixed, over the middle 95% of the values. A category's levels "
            "are compared with its commonest."
            + ("" if len(clear) else " None of these is clear after adjustment.")
        )
        return self._show.figure("curves", estimate_plots.curves(data, self._scale), caption, data)

    def _variables_in_brief(self) -> tuple[str, str]:
        """How many are clear, and which are the clearest."""
        rows = self._leading_variables
        clear = rows[rows["p_adjusted"] < self._threshold]
        text = (
            f"Among {self._among(self._lead)}, {len(clear) or 'none'} of "
            f"{counted(len(rows), 'variable')} {'is' if len(clear) < 2 else 'are'} clearly "
            f"associated with {self._outcome_label}, allowing for the other variables and for the "
            "number of tests."
        )
        named = clear.head(_MOST_NAMED)
        has_levels = named["kind"] == "category"
        parts = [
            f"{phrase} {listed(list(labels))}"
            for phrase, labels in (
                ("is higher with", named["label"][~has_levels & (named["estimate"] > 0)]),
                ("is lower with", named["label"][~has_levels & (named["estimate"] < 0)]),
                ("differs by", named["label"][has_levels]),
            )
            if len(labels)
        ]
        subject = "the risk" if self._scale.is_ratio else "it"
        opening = f"Most clearly, {subject}" if len(clear) > len(named) else subject.capitalize()
        return text, f"{opening} {'; it '.join(parts)}." if parts else ""

    def _further_findings(self) -> Iterator[str]:
        rows = self._leading_variables
        is_clear = rows[["p_adjusted", "p_any_shape_adjusted"]] < self._threshold
        if len(shaped := rows[is_clear["p_any_shape_adjusted"] & ~is_clear["p_adjusted"]]):
            labels = list(shaped.nsmallest(_MOST_NAMED, "p_any_shape")["label"])
            yield (
                f"For {len(shaped)} more, only the test of any shape is clear"
                f"{':' if len(shaped) == len(labels) else ', most of all for'} {listed(labels)}."
            )
        if self._populations == ["all", "labeled"]:
            n_clear = (self._of("labeled")["p_adjusted"] < self._threshold).sum()
            yield (
                f"Among the patients with a known outcome, {counted(n_clear, 'slope')} "
                f"{'is' if n_clear == 1 else 'are'} clear."
            )

    @cached_property
    def _leading_variables(self) -> pd.DataFrame:
        return self._of(self._lead)

    @cached_property
    def _first_column(self) -> dict[str, int]:
        return {variable.name: variable.columns[0] for variable in self._study.variables}

    def _of(self, population: str) -> pd.DataFrame:
        return self.variables[self.variables["population"] == population].set_index("variable")

    def _variable_rows(self, population: str) -> pd.DataFrame:
        variables, first = self._study.variables, list(self._first_column.values())
        terms = [self._design.terms[column] for column in first]
        table = pd.DataFrame(self._result["variables"][population]["table"])
        table.insert(0, "variable", [variable.name for variable in variables])
        table.insert(1, "population", population)
        table["near_copies"] = [
            ", ".join(variables[place].name for place in places) for places in table["near_copies"]
        ]
        hidden = np.isin(first, self._withheld.spread)
        spread = np.where(hidden, np.nan, [term.sd or np.nan for term in terms])
        for name in (prefix + key for prefix in ("", "unadjusted_") for key in _PER_UNIT):
            table[f"{name}_per_unit"] = table[name] / spread
        table["label"] = [variable.label for variable in variables]
        table["term"], table["unit"] = [t.name for t in terms], [t.unit for t in terms]
        table["kind"] = [
            "category" if variable.is_category else term.kind
            for variable, term in zip(variables, terms, strict=True)
        ]
        # The size of t breaks ties between p-values too small to represent.
        ranking = table.assign(size=-(table["estimate"] / table["std_error"]).abs())
        return table.loc[ranking.sort_values(["p_value", "size"], kind="stable").index]

    def _curve(self, name: str) -> pd.DataFrame:
        """The points that may be shown, in the variable's unit; for a category, its levels."""
        place = list(self._first_column).index(name)
        variable = self._study.variables[place]
        points = pd.DataFrame(self._result["variables"][self._lead]["curves"])
        points = points[points["variable"] == place].dropna()
        term = self._design.terms[variable.columns[0]]
        points = points.assign(
            variable=name, population=self._lead, label=variable.label, unit=term.unit, level=""
        )
        if variable.is_category:
            columns = [variable.columns[int(position)] for position in points["value"]]
            terms = [self._design.terms[column] for column in columns]
            points["level"] = [own.name.removeprefix(f"{name}=") for own in terms]
            points[list(_PER_UNIT)] = points[list(_PER_UNIT)].div([t.sd for t in terms], axis=0)
            return points.assign(value=np.nan)[~np.isin(columns, self._withheld.spread)]
        known = self._study.cohort.table[term.variables[0]].is_not_null().to_numpy()
        labeled = known & ~np.isnan(self._design.y)
        rows = labeled if self._lead == "labeled" else known
        scores = np.sort(self._design.base[rows, variable.columns[0]])
        if min(labeled.sum(), len(scores) / 2) <= self._limit or points.empty:
            return points.head(0)
        # An end of the curve must not be the value of one of the few most extreme patients.
        points = points[points["value"].between(scores[self._limit], scores[-1 - self._limit])]
        values = points["value"] * term.sd + term.mean
        return points.assign(value=values.round(2 - int(np.floor(np.log10(term.sd or 1)))))


def _equals(p: float) -> str:
    text = p_value(p)
    return text.replace("<", "< ") if text.startswith("<") else f"= {text}"
