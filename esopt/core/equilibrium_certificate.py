"""The certificate that every answer to an equilibrium carries."""

from typing import NamedTuple

from esopt.core.result import Result
from esopt.errors import listing

_UNITS = ("", "money", "money", "money/kWh")


class Certificate(NamedTuple):
    """Four residuals, each 0 at an equilibrium."""

    bound_violation: float
    user_regret: float
    """The most that a user gains by its best response to the price."""
    provider_regret: float
    """What the provider saves by its best schedule for this consumption."""
    price_gap: float
    """The largest distance between the price and its rule."""

    def failures(self, objective: float) -> dict[str, float]:
        """The residuals that are not below 1e-6 (1 + objective). NaN never is."""
        limit = 1e-6 * (1 + abs(objective))
        return {name: value for name, value in self._asdict().items() if not value < limit}


def certified(result: Result, certificate: Certificate, sweeps: int, stopped: str = "") -> Result:
    """The result with its certificate, and the status that it has earned.

    `stopped` says why the search did not converge, if it did not.
    """
    failures = certificate.failures(result.objective)
    residuals = {
        name: ((), float(value), {"units": unit} if unit else {})
        for (name, value), unit in zip(certificate._asdict().items(), _UNITS, strict=True)
    }
    verdict = {"sweeps": sweeps, "converged": not stopped, "certified": not failures}
    notes = [f"not converged: {stopped}"] if stopped else []
    if failures:
        amounts = listing(f"{name} is {value:.3g}" for name, value in failures.items())
        notes.append(f"this is no equilibrium: {amounts}.")
    return result.but(
        outputs=result.outputs.assign(residuals | verdict),
        status="feasible" if notes else result.status,
        notes=(*result.notes, *notes),
    )
