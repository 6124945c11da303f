"""The names of the aggregation rules.

They have a module of their own so that `--help` need not load numba.
"""

from typing import Literal, get_args

RuleName = Literal["exponential", "fixed-share", "mlpol", "uniform"]
RULE_NAMES: tuple[str, ...] = get_args(RuleName)
