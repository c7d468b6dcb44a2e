"""Executed notebooks as self-contained HTML pages, and the index that links them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import nbformat
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from nbconvert import HTMLExporter

from ehrssl import __version__
from ehrssl._files import write_atomically

_PARTS = {
    "estimate": ("Estimate", "Which variables are associated with the outcome"),
    "cohort": ("Cohort", "Who was studied, and what was measured"),
    "summary": ("Method comparison", "Whether unlabelled patients help when labels are masked"),
    "replicate": ("Replicates", "The single runs behind the comparison"),
    "simulation": ("Simulations", "Our errors beside the paper's"),
    "simulation_replicate": ("Replicates", "The single runs behind the simulations"),
}
_DOWNLOADS = {
    "coefficients.csv": "every term's estimate and interval, by method",
    "attrition.csv": "patients remaining after each criterion, exact",
    "replicates.csv": "errors by replicate and method",
    "baselines.csv": "the same for the supervised baselines",
    "errors.csv": "estimation errors by replicate",
    "split.csv": "errors under the two cross-fitting splits, by replicate",
    "coverage.csv": "coverage and length of the intervals, by replicate",
    "methods.txt": "the methods paragraph and its references",
}


@dataclass(frozen=True)
class FrontMatter:
    """What the index says, apart from the notebooks' own findings."""

    title: str
    banner: str | None
    warnings: Sequence[str]
    methods: str
    references: Sequence[str]
    credit: str | None = None
    statement: str | None = None


def write_pages(
    folder: Path, front: FrontMatter, notebooks: Mapping[str, nbformat.NotebookNode]
) -> None:
    paragraphs = [front.banner, front.methods, front.credit, *front.references]
    write_atomically(folder / "methods.txt", "\n\n".join(filter(None, paragraphs)) + "\n")
    templates = Environment(
        loader=PackageLoader("ehrssl", "_templates"), autoescape=True, undefined=StrictUndefined
    )
    exporter = HTMLExporter(
        template_name="basic",
        exclude_input=True,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
        exclude_anchor_links=True,
    )

    def body(cells: Sequence[nbformat.NotebookNode]) -> Markup:
        return Markup(exporter.from_notebook_node(nbformat.v4.new_notebook(cells=cells))[0])

    parts = {name: _PARTS[name] for name in _PARTS if name in notebooks}
    common = {"front": front, "parts": parts, "version": __version__}
    findings = {}
    for name in parts:
        cells = notebooks[name].cells
        page = templates.get_template("part.html.jinja").render(
            common, current=name, body=body(cells)
        )
        write_atomically(folder / f"{name}.html", page)
        write_atomically(folder / f"{name}.ipynb", nbformat.writes(notebooks[name]) + "\n")
        findings[name] = body([cell for cell in cells if "index" in cell.metadata.tags])
    downloads = {name: text for name, text in _DOWNLOADS.items() if (folder / name).exists()}
    index = templates.get_template("index.html.jinja").render(
        common, current="index", findings=findings, downloads=downloads
    )
    write_atomically(folder / "index.html", index)
