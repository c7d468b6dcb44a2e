"""What a notebook cell shows: a finding, a note, a table or a figure, with its text escaped."""

import base64
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from ehrssl._reports.shared.csv_text import to_csv
from ehrssl._reports.shared.style import to_svg
from ehrssl._support.files import write_atomically

# The key of an output's metadata under which a notebook keeps the tables that it showed.
SHEETS = "ehrssl_sheets"


class Sheet(NamedTuple):
    """A table for the workbook. Its rows start with the headings."""

    title: str
    caption: str
    n_headings: int
    rows: list[list[Any]]


@dataclass(frozen=True)
class Exhibit:
    """Shown by Jupyter as HTML. `data` holds the numbers behind it, `figure` its drawing."""

    _html: Markup
    _summary: str
    data: pd.DataFrame | None = None
    figure: Figure | None = None
    _sheets: tuple[Sheet, ...] = ()

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Only metadata: Jupyter goes on to ask for the HTML."""
        metadata = {SHEETS: self._sheets} if self._sheets else {}
        return {}, metadata

    def _repr_html_(self) -> str:
        # The classes stop Jupyter from reading a name with a dollar sign as mathematics.
        return str(Markup('<div class="tex2jax_ignore mathjax_ignore">{}</div>').format(self._html))

    def __repr__(self) -> str:
        return self._summary


class Exhibitor:
    """Makes the exhibits of one page and, in a run, saves them as SVG and CSV under `folder`."""

    def __init__(self, part: str, folder: Path | None, synthetic: bool) -> None:
        self._part, self._folder, self._synthetic = part, folder, synthetic

    def export(self, name: str, data: pd.DataFrame) -> None:
        """Save a table at the top of the report folder."""
        self._save(name, to_csv(data))

    def finding(self, *paragraphs: str | None) -> Exhibit:
        first, *rest = filter(None, paragraphs)
        text = self.note(self._labelled(first), *rest)
        return Exhibit(Markup('<div class="finding">{}</div>').format(text._html), repr(text))

    def note(self, *paragraphs: str | None) -> Exhibit:
        texts = list(filter(None, paragraphs))
        html = Markup("\n").join(Markup("<p>{}</p>").format(text) for text in texts)
        return Exhibit(html, "\n".join(texts))

    def table(
        self, name: str, shown: pd.DataFrame, caption: str, data: pd.DataFrame, labels: int = 1
    ) -> Exhibit:
        """`shown` is text for the page, its first `labels` columns names; `data` is the CSV.

        A row with nothing but its first cell is a heading.
        """
        headings = np.flatnonzero((shown.iloc[:, 1:] == "").all(axis="columns"))
        left = "text-align: left; white-space: normal"
        html = (
            shown.reset_index(drop=True)
            .style.set_uuid(f"{self._part}-{name}")
            .hide(axis="index")
            .format(str, escape="html")
            .format_index(str, escape="html", axis="columns")
            .set_table_styles(
                [{"selector": f".col{column}", "props": left} for column in range(labels)]
                + [{"selector": f".row{row}", "props": "font-weight: 700"} for row in headings]
                + [{"selector": "th[colspan]", "props": "text-align: center"}]
            )
        )
        html.cell_ids = False
        with pd.option_context("styler.render.max_elements", shown.size + 1):
            table = Markup(html.to_html())
        legend = self._caption(caption, self._save_data(name, data))
        content = Markup('<figure>{}<div class="scroll">{}</div></figure>').format(legend, table)
        title, caption = f"{self._part} {name}".replace("-", " "), self._labelled(caption)
        sheet = Sheet(title, caption, shown.columns.nlevels, list(_rows(shown)))
        return Exhibit(content, caption, data, _sheets=(sheet,))

    def figure(self, name: str, figure: Figure, caption: str, data: pd.DataFrame) -> Exhibit:
        svg = to_svg(figure, "Synthetic data" if self._synthetic else None)
        links = self._save(f"figures/{self._part}-{name}.svg", svg) + self._save_data(name, data)
        alt, encoded = caption.split(". ")[0], base64.b64encode(svg.encode()).decode()
        image = Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(alt, encoded)
        content = Markup("<figure>{}{}</figure>").format(image, self._caption(caption, links))
        return Exhibit(content, self._labelled(caption), data, figure)

    def _labelled(self, text: str) -> str:
        says_so = text.startswith("Synthetic data")
        return f"Synthetic data. {text}" if self._synthetic and not says_so else text

    def _caption(self, text: str, links: Markup) -> Markup:
        return Markup("<figcaption>{}{}</figcaption>").format(self._labelled(text), links)

    def _save_data(self, name: str, data: pd.DataFrame) -> Markup:
        return self._save(f"tables/{self._part}-{name}.csv", to_csv(data))

    def _save(self, name: str, content: str) -> Markup:
        if self._folder is None:
            return Markup()
        write_atomically(self._folder / name, content)
        kind = Path(name).suffix[1:].upper()
        return Markup(' <a class="download" href="{}">{}</a>').format(name, kind)


def together(exhibits: Iterable[Exhibit]) -> Exhibit:
    """Several exhibits as the output of one cell."""
    exhibits = list(exhibits)
    data = [exhibit.data for exhibit in exhibits if exhibit.data is not None]
    return Exhibit(
        Markup("\n").join(exhibit._html for exhibit in exhibits),
        "\n".join(map(repr, exhibits)),
        pd.concat(data, ignore_index=True) if data else None,
        _sheets=tuple(sheet for exhibit in exhibits for sheet in exhibit._sheets),
    )


def _rows(shown: pd.DataFrame) -> Iterator[list[str]]:
    """A heading that spans several columns stands in the first of them."""
    for level in range(shown.columns.nlevels):
        names = shown.columns.get_level_values(level).to_series().astype(str)
        if level < shown.columns.nlevels - 1:
            names = names.mask(names == names.shift(), "")
        yield [name.strip() for name in names]
    for row in shown.itertuples(index=False):
        yield [str(cell).strip() for cell in row]
