"""Executed notebooks as self-contained HTML pages, and the index that links them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import nbformat
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from nbconvert import HTMLExporter
from nbformat import NotebookNode

from ehrssl import __version__
from ehrssl._reports.methods_text import FrontMatter
from ehrssl._reports.pages import Page
from ehrssl._reports.workbook import WORKBOOK, workbook
from ehrssl._support.files import write_atomically


def write_pages(
    folder: Path, front: FrontMatter, pages: Sequence[Page], notebooks: Mapping[str, NotebookNode]
) -> None:
    """Write the index, methods.txt, the workbook and each page whose notebook was executed."""
    paragraphs = [front.banner, front.methods, front.credit, *front.references]
    write_atomically(folder / "methods.txt", "\n\n".join(filter(None, paragraphs)) + "\n")
    templates = Environment(
        loader=PackageLoader("ehrssl._reports"), autoescape=True, undefined=StrictUndefined
    )
    exporter = HTMLExporter(
        template_name="basic",
        exclude_input=True,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
        exclude_anchor_links=True,
    )

    def body(cells: Sequence[NotebookNode]) -> Markup:
        return Markup(exporter.from_notebook_node(nbformat.v4.new_notebook(cells=cells))[0])

    parts = {page.name: page for page in pages if page.name in notebooks}
    common = {"front": front, "parts": parts, "version": __version__}
    part, findings = templates.get_template("part.html.jinja"), {}
    for name in parts:
        cells = notebooks[name].cells
        html = part.render(common, current=name, body=body(cells))
        write_atomically(folder / f"{name}.html", html)
        write_atomically(folder / f"{name}.ipynb", nbformat.writes(notebooks[name]) + "\n")
        findings[name] = body([cell for cell in cells if "index" in cell.metadata.tags])
    offered = {name: text for page in parts.values() for name, text in page.downloads.items()}
    downloads = {name: text for name, text in offered.items() if (folder / name).exists()}
    files = {folder / name: text for name, text in downloads.items()}
    executed = [notebooks[name] for name in parts]
    write_atomically(folder / WORKBOOK, workbook(executed, files, bool(front.banner)))
    index = templates.get_template("index.html.jinja").render(
        common, current="index", findings=findings, downloads=downloads, workbook=WORKBOOK
    )
    write_atomically(folder / "index.html", index)
