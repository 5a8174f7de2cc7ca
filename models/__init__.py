"""The builders. Each validates its inputs and composes a problem; nothing is solved."""

from esopt.models.community import community
from esopt.models.farm import farm
from esopt.models.registry import generate

__all__ = ["community", "farm", "generate"]
