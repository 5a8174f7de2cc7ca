"""The example that the public names were designed around."""

import pytest

import esopt as es


def test_first_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    homes = es.synthetic_homes(households=10, days=3)
    homes["load"].T.to_pandas().to_csv("load.csv")
    homes["pv"].T.to_pandas().to_csv("pv.csv")
    homes["buy_price"].to_pandas().to_csv("prices.csv")

    data = es.read(load="load.csv", pv="pv.csv", buy_price="prices.csv")
    problem = es.models.community(data, sell_price=0.05, capacity=40)
    result = es.solve(problem)
    print(result.status, result.method, result.objective, result["bill"])
    print(es.compare(problem))

    @es.constraint
    def daily_cap(m):
        return (m["discharge"] * m.step_hours).resample(time="1D").sum() <= 30

    capped = es.solve(problem + daily_cap)

    printed = capsys.readouterr().out
    assert printed.startswith(f"optimal fast {result.objective} {result.objective}\n")
    assert all(f"\n{method} " in printed for method in ("fast", "highs", "cvxpy", "pyomo"))
    assert capped.method == "highs"
    assert "daily_cap" in capped.reason
    assert capped.objective > result.objective
    assert capped["discharge"].resample(time="1D").sum().max() == pytest.approx(30)
    assert capped.duals["daily_cap"].sizes == {"time": 3}
    assert capped.duals["daily_cap"].min() < 0
