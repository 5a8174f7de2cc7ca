"""Pricing with a power limit on the provider's battery, and with a price rule of one's own."""

import esopt as es

paper = es.models.pricing(es.models.generate("pricing", households=20))


@es.constraint
def power_limit(m):
    return {"most_charge": m["charge"] <= 8, "most_discharge": m["discharge"] <= 8}


@es.price_rule
def capped_price(total_consumption, provider):
    """The scheme's own price, but never above 0.7 per kWh."""
    return provider["price"].clip(max=0.7)


limited = paper + es.at_level("provider", power_limit)
problems = {"paper": paper, "limited": limited, "limited and capped": limited + capped_price}
results = {name: es.solve(problem) for name, problem in problems.items()}

for name, result in results.items():
    print(f"{name}: {result.status} after {result['sweeps']} sweeps, by {result.method}")
    print(f"  energy cost {result.objective:.2f}, of which unbilled {result['unbilled_cost']:.2f}")
    print(f"  most battery power {float(abs(result['storage_flow']).max()):.1f} kW")
    print(f"  highest price {float(result['price'].max()):.2f} per kWh")
    print(f"  {result.reason}")

# Each level is a problem of its own: what is a kW more of discharging power worth?
total = results["limited"]["total_consumption"]
alone = es.solve(limited.provider.assign(total_consumption=total))
print(f"One more kW of discharge saves {-float(alone.duals['most_discharge'].sum()):.2f} a day.")
