import io
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.text import Text

import esopt as es
from esopt.models.registry import MODELS

NAMES = ["$x^$", "_hidden", r"\$\frac$"]


def texts(figure):
    figure.savefig(io.BytesIO(), format="svg")
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


def lines(figure):
    return {line.get_label(): line.get_ydata() for axes in figure.axes for line in axes.lines}


def solved(days=2, **settings):
    data = es.synthetic_homes(3, days, **settings).assign_coords(household=NAMES)
    return es.solve(es.models.community(data, capacity=4, metering="separate"))


@pytest.mark.parametrize("name", MODELS)
def test_every_model_is_drawn(name):
    model, build = MODELS[name]
    result = es.solve(build(model.example()))
    figure = es.plot(result)
    shown = {text.split(" (")[0] for text in texts(figure)}
    assert shown & set(result.outputs) and all(axes.has_data() for axes in figure.axes)


def test_households_add_up_and_their_names_stay_text():
    result = solved()
    figure = es.plot(result)
    drawn = lines(figure)
    assert drawn["charge (total)"][:-1] == pytest.approx(result["charge"].sum("household").values)
    assert drawn["energy (total)"] == pytest.approx(result["energy"].sum("household").values)
    assert set(NAMES) <= set(texts(figure))


def test_a_window_is_in_local_time_through_a_change_of_the_clocks():
    result = solved(3, start="2025-10-25", timezone="Australia/Sydney")
    figure = es.plot(result, "grid_import", start="2025-10-26", end="2025-10-26 12:00")
    total = result["grid_import"].sum("household").values
    assert lines(figure)["grid_import (total)"][:-1] == pytest.approx(total[24:36])
    assert {"Oct-26", "12:00", "local time (Australia/Sydney)"} <= set(texts(figure))
    autumn = solved(3, start="2025-10-25", timezone="Europe/Berlin")
    (line,) = es.plot(autumn, "charge", start="2025-10-26", end="2025-10-27").axes[0].lines
    assert np.diff(line.get_xdata()) * 24 == pytest.approx([1] * 25)


def test_a_long_horizon_is_drawn_as_daily_means():
    result = solved(70)
    figure = es.plot(result, ["grid_import", "energy"])
    daily = result["grid_import"].sum("household").resample(time="1D").mean().values
    assert lines(figure)["grid_import (total)"][:-1] == pytest.approx(daily)
    assert "time, means over 24 h" in texts(figure)


def test_a_comparison_shows_a_failure_by_its_status():
    problem = es.models.community(load=[1, 3], buy_price=0.5)
    figure = es.plot(es.compare({"$a^$": problem, "b": problem.assign(import_limit=1)}, "highs"))
    assert {"$a^$: highs", "b: highs", "infeasible", "2"} <= set(texts(figure))
    assert figure.axes[0].patches[0].get_width() == pytest.approx(2)


def test_a_study_shows_its_bills():
    data = es.synthetic_homes(3, 2).assign_coords(household=NAMES)
    study = es.study(es.models.community(data, capacity=4), purchase_cost=300, currency="$^$")
    assert {*NAMES, f"{study.bills['pooled']:.2f}", "best size"} <= set(texts(es.plot(study)))


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"outputs": "enrgy"}, "Did you mean 'energy'"),
        ({"outputs": []}, "at least one"),
        ({"start": "2030-01-01"}, "runs from 2025-06-02"),
        ({"end": "soon"}, "end is 'soon'"),
    ],
)
def test_bad_choices_are_named(choices, words):
    with pytest.raises(es.InputError, match=words):
        es.plot(solved(), **choices)


@pytest.mark.slow
def test_pyplot_is_left_alone():
    script = (
        "import sys, esopt as es;"
        "es.plot(es.solve(es.models.community(load=[1], buy_price=1), 'highs'));"
        "sys.exit('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0
