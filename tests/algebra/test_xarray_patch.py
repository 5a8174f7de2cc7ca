import xarray as xr

import esopt as es


def test_an_array_takes_an_expression_in_place_and_is_not_changed():
    prices = xr.DataArray([1.0, 2.0], coords={"item": ["a", "b"]})

    def buying(m):
        cost = prices
        cost *= m.variable("amount", {"item": ["a", "b"]}, lower=3)
        m.cost("cost", cost)

    assert es.solve(es.Problem() + es.part(buying)).objective == 9
    assert prices.values.tolist() == [1, 2]
