"""Lead-time and demand distributions. `distribution` turns what a user wrote into one."""

from fullkit.models.distributions.base import Distribution
from fullkit.models.distributions.spec import DISTRIBUTION_SCHEMA, PARAMETERS, distribution

__all__ = ["DISTRIBUTION_SCHEMA", "PARAMETERS", "Distribution", "distribution"]
