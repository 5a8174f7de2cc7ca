"""Tiny, awkward inputs for each model with a fast path, from a seed.

They have ties, zeros, negative prices, one slot, one household, steps from 5 minutes to 2 hours,
and units of energy and of price from 1e-3 to 1e6.
"""

import numpy as np

from tests.models.cluster_cases import awkward_cluster, resized, scaled

STEPS = (1 / 12, 0.25, 1.0, 2.0)
UNITS = (1.0, 1.0, 1.0, 1e-3, 1e3, 1e6)


class Draw:
    """The shape, step and units of one problem, and a source of its values."""

    def __init__(self, seed, households=3, slots=3):
        self.random = np.random.default_rng([seed, 0])
        self.shape = tuple(int(self.random.integers(1, most + 1)) for most in (households, slots))
        self.households, self.slots = self.shape
        self.step, self.energy, self.price = (self.one_of(*kind) for kind in (STEPS, UNITS, UNITS))
        self.money = self.energy * self.price
        self._digits = self.one_of(0, 1, 3)

    def one_of(self, *values):
        return values[self.random.integers(len(values))]

    def values(self, low, high, size=None):
        """Rounded, so that they tie, and with zeros among them."""
        values = np.round(self.random.uniform(low, high, size), self._digits)
        return values * (self.random.random(size) < 0.85)

    def powers(self, most, size=None):
        return self.values(0, most, size) * self.energy

    def prices(self, size):
        return self.values(self.one_of(-1, 0), 2, size) * self.price


def cluster(draw):
    inputs = awkward_cluster(draw.random.integers(2**32), draw.shape) | {"step_hours": draw.step}
    return scaled(resized(inputs, draw.energy), draw.price, ("_price", "_cost"))


def site(draw):
    """What `home`, `home_slot`, `home_share` and `lookahead` have in common."""
    buy_price, least = draw.prices(draw.slots), draw.one_of(0, 0.2) * draw.energy
    room = draw.one_of(0, 1, 4, 30) * draw.energy
    return {
        "load": draw.powers(4, draw.shape),
        "pv": draw.powers(draw.one_of(0, 5), draw.shape),
        "buy_price": buy_price,
        "sell_price": buy_price - draw.values(0, 1, draw.slots) * draw.price,
        "import_limit": draw.one_of(3, 8, np.inf, np.inf) * draw.energy,
        "export_limit": draw.one_of(0, 1, np.inf) * draw.energy,
        "charge_limit": draw.powers(3),
        "discharge_limit": draw.powers(3),
        "min_energy": least,
        "capacity": least + room,
        "initial_energy": least + room * draw.one_of(0, 0.3, 1),
        "charge_entry_cost": draw.one_of(0, 0, 0.01, 0.5) * draw.money,
        "discharge_entry_cost": draw.one_of(0, 0, 0.01, 0.5) * draw.money,
        "usage_cost_coefficient": draw.one_of(0, 0.2, 0.8) * draw.price / draw.energy,
        "step_hours": draw.step,
    }


def _cost_weight(draw):
    return draw.one_of(0.5, 1, 8) * draw.energy / draw.price


def home_slot(draw):
    return site(draw) | {
        "energy_queue": draw.values(-4, 1, draw.slots) * draw.energy,
        "usage_queue": draw.values(-1, 1, draw.slots) * draw.energy,
        "cost_weight": _cost_weight(draw),
        "usage_rule": draw.one_of("published", "exact"),
    }


def home_share(draw):
    guarded = draw.one_of(True, True, False)
    return site(draw) | {"cost_weight": _cost_weight(draw), "enforce_capacity": guarded}


def home(draw):
    inputs = home_share(draw) | {"usage_rule": draw.one_of("published", "exact")}
    change = 0.1 * min(inputs["capacity"] - inputs["min_energy"], inputs["charge_limit"])
    tasks = {
        "duration": draw.random.integers(1, 4, draw.slots),
        "delay_limit": draw.random.integers(0, 3, draw.slots),
        "mean_delay_limit": draw.one_of(0, 0.5, 2),
        "delay_weight": 0.005 * draw.money,
        "delay_queue_weight": 0.05 * draw.energy**2,
    }
    periods = {"period_slots": 2, "target_change": change * draw.step, "alternate_target": True}
    return inputs | draw.one_of({}, {"horizon": "infinite"}, periods, tasks)


def lookahead(draw):
    return site(draw) | {
        "frame_slots": 1,
        "terminal": draw.one_of("free", "free", "at_least", "equal"),
        "terminal_price": draw.one_of(0, 1, -0.5) * draw.price,
    }


def _households(draw):
    essential = draw.powers(2, draw.shape)
    return {
        "buy_price": draw.prices(draw.slots),
        "load": essential + draw.powers(3, draw.shape),
        "essential_load": essential,
        "pv": draw.powers(draw.one_of(0, 5), draw.shape),
        "discomfort_weight": (0.5 + draw.values(0, 2, draw.shape)) * draw.price / draw.energy,
        "charge_efficiency": draw.one_of(1, 0.8),
        "discharge_efficiency": draw.one_of(1, 0.8),
        "coordination": draw.one_of("centralised", "distributed"),
        "step_hours": draw.step,
    }


def sharing_slot(draw):
    return _households(draw) | {
        "backlog": draw.powers(2, draw.shape),
        "defer_price": draw.prices(draw.shape),
        "serve_price": draw.prices(draw.shape),
        "storage_value": abs(draw.prices(draw.slots)),
        "charge_cap": draw.powers(4, draw.slots),
        "discharge_cap": draw.powers(4, draw.slots),
        "contribution": draw.values(-1, 3, draw.shape) * draw.energy,
    }


def sharing(draw):
    least, room = (draw.one_of(*sizes) * draw.energy for sizes in ((0, 1), (0, 2, 8)))
    return _households(draw) | {
        "max_deferral_share": draw.one_of(0.2, 1),
        "min_energy": least,
        "capacity": least + room,
        "initial_energy": least + room * draw.one_of(0, 0.3, 1),
        "charge_limit": draw.one_of(0, 2, np.inf) * draw.energy,
        "discharge_limit": draw.one_of(0, 1.5, np.inf) * draw.energy,
        "cost_weight": _cost_weight(draw),
        "target_energy": draw.one_of(0, 3, 12) * draw.energy,
        "backlog_price": draw.one_of(0, 1) * draw.price,
        "delay_increment": draw.one_of(0.25, 1) * draw.energy,
        "reset_delay_queue": draw.one_of(True, False),
        "count_losses": draw.one_of(True, False),
        "flexibility": draw.one_of("shift", "shed"),
    }


def pricing(draw):
    load, each, square = draw.powers(12, draw.shape), draw.households, draw.price / draw.energy
    least, initial = sorted(draw.one_of(0, 0.2, 0.5, 1) for _ in range(2))
    capacity = draw.powers(30)
    # A cost in an empty battery makes the price jump, and then there may be no equilibrium.
    stored_cost = draw.one_of(0, 4) * draw.money * (initial * capacity > 0)
    return {
        "scheme": draw.one_of("f_rtp_s", "rtp_s", "rtp", "s", "social_optimum"),
        "load_type": draw.random.choice(["curtailable", "shiftable"], each),
        "load": load,
        "min_load": load * draw.values(0, 1, draw.shape) * draw.one_of(0, 1),
        "max_load": load + draw.powers(8, draw.shape),
        "willingness_to_pay": (0.1 + draw.values(0, 5, draw.shape)) * draw.price,
        "min_total_energy": draw.step * load.sum(axis=1) * draw.values(0, 1, each),
        "shortfall_penalty": (0.05 + draw.values(0, 5, each)) * square,
        "cost_coefficient": draw.one_of(0.005, 0.02, 0.2) * square,
        "profit_margin": draw.one_of(0, 0.2, 1),
        "capacity": capacity,
        "min_level_fraction": least,
        "initial_level_fraction": initial,
        "charge_efficiency": draw.one_of(1, 0.8),
        "discharge_efficiency": draw.one_of(1, 0.9),
        "initial_stored_cost": draw.one_of("cyclic", stored_cost),
        "step_hours": draw.step,
    }
