import io

import pandas as pd
from python_calamine import CalamineWorkbook

from ehrssl._reports.exhibits import Exhibitor
from ehrssl._reports.workbook import workbook


def test_tables_keep_their_headings_and_text_and_files_their_numbers(tmp_path):
    show = Exhibitor("cohort", tmp_path, synthetic=True)
    headings = [("", "Variable"), ("Known", "n"), ("Known", "Median")]
    shown = pd.DataFrame([["=1+<b>", "*", "2 [1, 3]"]], columns=pd.MultiIndex.from_tuples(headings))
    html = show.table("table-one", shown, "Table 1.", pd.DataFrame())._repr_html_()
    show.export("terms.csv", pd.DataFrame({"term": ["=a", "007", "nan"], "b": [0.25, -3, 1e-20]}))

    content = workbook([html], {tmp_path / "terms.csv": "every term"}, synthetic=True)

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    assert book.sheet_names == ["Contents", "1 cohort table one", "2 terms.csv"]
    table, terms = (book.get_sheet_by_index(index).to_python() for index in (1, 2))
    assert table[0][0] == "Synthetic data. Table 1."
    assert table[2:] == [["", "Known", ""], ["Variable", "n", "Median"], shown.iloc[0].tolist()]
    assert terms[0][0].startswith("Synthetic data. Every term")
    assert terms[3:] == [["=a", 0.25], ["007", -3], ["nan", 1e-20]]
    assert content == workbook([html], {tmp_path / "terms.csv": "every term"}, synthetic=True)
