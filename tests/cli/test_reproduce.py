import json
import re
from pathlib import Path

import pandas as pd
import pytest

import esopt as es


@pytest.mark.slow
def test_figures_numbers_and_findings_are_saved(esopt):
    ran = esopt("reproduce", "zhu", "--quick", "--seed", 2, "--out", "new/zhu", "--json")
    folder = Path("new/zhu")
    assert ran.status == 0 and "Table 2" in ran.err
    assert ran.json == json.loads((folder / "zhu.json").read_text())
    assert (ran.json["seed"], ran.json["quick"]) == (2, True)
    [cost] = [row for row in ran.json["findings"] if row["paper"] == 1148.09]
    table = pd.read_csv(folder / "zhu-table-2.csv", index_col=0)
    assert cost["agrees"] is True
    assert cost["ours"] == pytest.approx(table.loc["cost (R/month), no battery", "mean"])
    images = re.findall(r"!\[.*\]\((.*)\)", (folder / "zhu.md").read_text())
    assert len(images) == len(ran.json["exhibits"]) == 6
    assert all((folder / name).read_bytes().startswith(b"\x89PNG") for name in images)


def test_the_table_has_both_values_and_the_reason():
    text = str(es.reproduce("cao"))
    assert re.search(r"Table 1 +cost of scenario 2 +4071 RMB +\d+ RMB +cannot tell \[1\]", text)
    assert "[1] The paper only draws its profiles" in text and "10 cannot be compared" in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["leithen"], "leithon"),
        (["li", "--seed", -1], "seed is -1"),
        (["li", "--out", "taken"], "cannot make the folder taken"),
    ],
)
def test_bad_input_is_refused_before_any_work(esopt, arguments, words):
    Path("taken").write_text("mine")
    ran = esopt("reproduce", *arguments, "--json")
    assert ran.status == 2 and words in ran.json["message"] and "Fig." not in ran.err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
