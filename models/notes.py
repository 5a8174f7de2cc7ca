"""Notes that the results of several models carry."""

from esopt.data.axes import Floats


def below_min_energy(energy: Floats, min_energy: float, rounding: float) -> tuple[str, ...]:
    """A live run may start from a measured level that no input could give."""
    if energy[0] >= min_energy - rounding:
        return ()
    return (
        f"the battery is below min_energy ({min_energy:g} kWh), and goes from "
        f"{energy[0]:.6g} to {energy[-1]:.6g} kWh.",
    )
