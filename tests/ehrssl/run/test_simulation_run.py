import pandas as pd
import pytest

import ehrssl
from ehrssl._reports.simulation.report import _with_paper

PLAN = """
replicates = 2
models = [2]
sizes = [[50, 30]]
ratios = [1]
split_size = [60, 30, 60]
coverage_size = [60, 30, 60]
"""


def test_a_small_plan_gives_every_table_and_a_part_of_it_is_reused(
    project, command, check_in_browser
):
    (project / "plan.toml").write_text(PLAN)
    command("simulate", "--plan", "plan.toml", "--jobs", 1)
    out = project / "reports/simulations"
    errors = pd.read_csv(out / "errors.csv")
    assert len(errors.dropna()) == 2 * 13
    assert errors.groupby("method")["l1_error"].nunique()["ssl12"] == 2
    assert len(pd.read_csv(out / "split.csv")) == 2 * 4
    assert pd.read_csv(out / "coverage.csv")["null_coverage"].mean() > 0.8

    (project / "plan.toml").write_text(PLAN.replace("[2]", "[1, 2]") + "parts = ['split']")
    batch = ehrssl.open_simulation("plan.toml").replicate_batch()
    assert (len(batch.tasks), len(batch.missing())) == (4, 2)

    page = check_in_browser(out)["simulation.html"]
    ssl21 = errors.query("method == 'ssl21'")["l1_error"]
    assert f"{ssl21.mean():.2f} ({ssl21.sem():.2f})" in page


def test_the_papers_figures_join_only_the_settings_it_ran():
    rows = pd.DataFrame(
        [
            (300, 1000, 3, 1500, "ssl12"),
            (200, 500, 1, 200, "u_dantzig"),
            (400, 1000, 1, 1200, "ssl1"),
        ],
        columns=["n_labeled", "n_features", "model", "n_unlabeled", "method"],
    ).assign(l1_error=1.0, l2_error_squared=2.0)
    printed = ["paper_l1_error", "paper_l2_error_squared"]
    joined = _with_paper(rows, ["method"]).set_index("method")[printed]
    assert joined.dropna().T.to_dict("list") == {"u_dantzig": [6.15, 5.75], "ssl12": [7.92, 4.53]}
    split = _with_paper(rows.tail(1).assign(split="70-30"), ["method", "split"])
    assert split[printed].to_numpy().tolist() == [pytest.approx([2.44, 0.78])]
