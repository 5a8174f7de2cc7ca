"""The builders. Each validates its inputs and composes a problem; nothing is solved."""

from esopt.models.cluster import cluster
from esopt.models.cluster.prices import ess_prices
from esopt.models.community import community
from esopt.models.farm import farm
from esopt.models.registry import generate

__all__ = ["cluster", "community", "ess_prices", "farm", "generate"]
