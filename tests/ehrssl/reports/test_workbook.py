import io

import nbformat
import pandas as pd
from IPython.core.formatters import DisplayFormatter
from python_calamine import CalamineWorkbook

from ehrssl._reports.shared.exhibits import Exhibitor, together
from ehrssl._reports.workbook import workbook


def notebook_showing(exhibit):
    data, metadata = DisplayFormatter().format(exhibit)
    assert "<table" in data["text/html"]
    output = nbformat.v4.new_output("display_data", data, metadata=metadata)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=[output])])
    return nbformat.reads(nbformat.writes(notebook), 4)


def test_tables_keep_their_headings_and_text_and_files_their_numbers(tmp_path):
    show = Exhibitor("cohort", tmp_path, synthetic=True)
    headings = [("", "Variable"), ("Known", "n"), ("Known", "Median")]
    shown = pd.DataFrame([["=1+<b>", "*", "2 [1, 3]"]], columns=pd.MultiIndex.from_tuples(headings))
    table = show.table("table-one", shown, "Table 1.", pd.DataFrame())
    pages = [notebook_showing(together([show.note("Words."), table]))]
    show.export("terms.csv", pd.DataFrame({"term": ["=a", "007", "nan"], "b": [0.25, -3, 1e-20]}))

    content = workbook(pages, {tmp_path / "terms.csv": "every term"}, synthetic=True)

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    assert book.sheet_names == ["Contents", "1 cohort table one", "2 terms.csv"]
    table, terms = (book.get_sheet_by_index(index).to_python() for index in (1, 2))
    assert table[0][0] == "Synthetic data. Table 1."
    assert table[2:] == [["", "Known", ""], ["Variable", "n", "Median"], shown.iloc[0].tolist()]
    assert terms[0][0].startswith("Synthetic data. Every term")
    assert terms[3:] == [["=a", 0.25], ["007", -3], ["nan", 1e-20]]
    assert content == workbook(pages, {tmp_path / "terms.csv": "every term"}, synthetic=True)
