import csv
import html
import json
import os
import re
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest

import esopt as es
from esopt.report.plots.studies import typical_week

NAMES = ["<script>alert(1)</script>", "=1+1", "$x^$ & {{ 7*7 }} 家"]
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
MEASURE = """
const page = frame.contentDocument;
const shown = [...page.querySelectorAll("svg")].filter(svg => svg.getBoundingClientRect().width);
const labels = shown.flatMap(svg => [...svg.querySelectorAll("text")]);
const scales = labels.map(text => text.getScreenCTM()).map(m => Math.hypot(m.a, m.b));
return {
  overflow: page.documentElement.scrollWidth - frame.clientWidth,
  pictures: shown.length,
  smallest: 10 * Math.min(...scales),
  labels: labels.map(text => text.textContent),
  homes: [...page.querySelectorAll("#homes tbody th")].map(cell => cell.textContent),
  scripts: page.scripts.length,
};
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    data = es.synthetic_homes(3, 8).assign_coords(household=NAMES)
    data["load"].attrs |= {"inferred": "Read <b>as kWh</b>.", "filled": "Filled 1 slot."}
    problem = es.models.community(data, capacity=10, sell_price=0.05)
    return es.study(problem, purchase_cost=400, currency="<i>", rule="pro_rata")


@pytest.fixture(scope="module")
def page(study, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "study.html"
    es.to_html(study, path)
    return path.read_text(encoding="utf-8")


def words_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", page)).split())


def test_the_answer_comes_first_and_every_assumption_after(study, page):
    answer, *rest = map(words_of, page.partition("<main>")[2].split("<h2>"))
    for amount in (*study.savings.values(), study.sizing.best.net_present_value):
        assert f"{amount:,.2f} <i>" in answer
    assert f"pays for itself in {study.sizing.studied.payback_years:.1f} years" in answer
    assert "less than a year" in answer and "8 days, not a year" in rest[0]
    for said in ("Read <b>as kWh</b>. Filled 1 slot.", "5 % a year", "100 % (default)"):
        assert said in rest[-1]


def test_the_page_stands_alone_and_users_text_stays_text(page):
    assert not re.search(r"<(script|link|img|i|b)[ >]|https?:|url\((?!#)|href=\"(?!#)", page)
    assert all(name in words_of(page) for name in NAMES)


def test_a_battery_that_is_not_worth_buying_is_not_recommended(tmp_path):
    problem = es.models.community(load=[1, 1], buy_price=0.3, capacity=1)
    es.to_html(es.study(problem, purchase_cost=500), tmp_path / "page.html")
    words = words_of((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert "never pays for itself" in words and "no size of battery is worth buying" in words


def test_the_typical_week_is_the_average_one_and_starts_on_monday():
    stamps = pd.date_range("2025-01-05", periods=22 * 24, freq="h", tz="Europe/Berlin")
    load = pd.Series([2] * 24 + [1] * 168 + [3] * 168 + [2] * 168, stamps)
    study = es.study(es.models.community(load=load, buy_price=0.3))
    assert typical_week(study) == slice(15 * 24, 22 * 24)


def test_names_stay_text_in_spreadsheets(study, tmp_path):
    study.to_xlsx(tmp_path / "study.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "study.xlsx")["households"].rows
    assert [(row[0].value, row[0].data_type) for row in rows] == [(name, "s") for name in NAMES]
    column = [cell.value for cell in header].index("pro_rata")
    assert [row[column].value for row in rows] == pytest.approx(study.household_bill.values)
    study.to_csv(tmp_path / "study.csv")
    with (tmp_path / "study.csv").open(encoding="utf-8") as file:
        assert [row["household"] for row in csv.DictReader(file)][1] == "'=1+1"


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not on the PATH")
def test_it_reads_well_in_a_browser_wide_and_narrow(page, tmp_path):
    frames = "".join(
        f'<iframe width="{width}" height="9000" srcdoc="{html.escape(page)}"></iframe>'
        for width in (1200, 360)
    )
    measure = f"[...document.querySelectorAll('iframe')].map(frame => {{{MEASURE}}})"
    (tmp_path / "frames.html").write_text(
        f'<!DOCTYPE html><meta charset="utf-8">{frames}<script>'
        f"onload = () => document.body.textContent = JSON.stringify({measure})</script>",
        encoding="utf-8",
    )
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", "--dump-dom", *(f"--disable-{name}" for name in quiet)]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *flags, f"--user-data-dir={tmp_path}", (tmp_path / "frames.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    wide, narrow = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    for seen in (wide, narrow):
        assert (seen["overflow"], seen["pictures"], seen["scripts"]) == (0, 3, 0)
        assert seen["smallest"] >= 10
        assert seen["homes"] == NAMES and set(NAMES) <= set(seen["labels"])
