"""Small, awkward clusters: negative prices, forced trades, curtailment and tight batteries."""

import numpy as np


def awkward_cluster(seed, shape=None):
    random = np.random.default_rng(seed)
    shape = shape or (random.integers(1, 5), random.integers(1, 8))

    def one_of(*values):
        return values[random.integers(len(values))]

    def power(most):
        values = random.uniform(0, most, shape) * (random.random(shape) < 0.8)
        return np.round(values, one_of(-1, 1, 3))

    def price(low, high):
        return random.uniform(one_of(low, low, -0.5), high, shape).round(one_of(1, 3))

    least_energy = one_of(0.0, 10.0)
    return {
        "load": power(100),
        "pv": power(70),
        "wind": power(50),
        "buy_price": price(0.4, 1.2),
        "sell_price": price(0.1, 0.5),
        "ess_buy_price": price(0.3, 1.0),
        "ess_sell_price": price(0.2, 0.6),
        "pv_om_cost": 0.025,
        "wind_om_cost": 0.029,
        "step_hours": one_of(0.25, 1.0, 2.0),
        "import_limit": random.choice([70.0, 500.0, 500.0], shape[0]),
        "export_limit": random.choice([50.0, 500.0, one_of(500.0, np.inf)], shape[0]),
        "ess_buy_limit": random.choice([0.0, 30.0, 100.0, 100.0], shape[0]),
        "ess_sell_limit": random.choice([20.0, 100.0], shape[0]),
        "min_charge_power": one_of(0.0, 5.0, 25.0),
        "min_discharge_power": one_of(0.0, 5.0, 25.0),
        "max_charge_power": one_of(25.0, 80.0, 1e7),
        "max_discharge_power": one_of(25.0, 80.0),
        "throughput_limit": one_of(60.0, 400.0, np.inf),
        "min_energy": least_energy,
        "max_energy": least_energy + one_of(0.0, 40.0, 200.0, 200.0),
        "initial_energy": one_of("cyclic", "cyclic", least_energy),
        "self_discharge": one_of(0.0, 0.0, 0.001, 0.05),
        "ac_dc_efficiency": one_of(0.9, 1.0),
        "dc_ac_efficiency": one_of(0.95, 1.0),
        "charge_efficiency": one_of(0.98, 1.0),
        "discharge_efficiency": one_of(0.85, 1.0),
        "allow_curtailment": one_of(False, True),
    }


def scaled(inputs, factor, endings):
    chosen = [
        name for name in inputs if name.endswith(endings) and not isinstance(inputs[name], str)
    ]
    return inputs | {name: inputs[name] * factor for name in chosen}


def resized(inputs, factor):
    return scaled(inputs, factor, ("load", "pv", "wind", "_limit", "_power", "_energy"))
