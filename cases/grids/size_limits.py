"""The largest grids that are read. MATPOWER's largest case has 82,000 buses in a file of 22 MB."""

from cases.errors import InputError

MAX_BYTES = 250_000_000
MAX_BUSES = 500_000
MAX_BRANCHES = 1_000_000
MAX_CELLS = 25_000_000
MAX_TOKENS = 5_000_000


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"it holds more than {limit:,} {what}, which is the limit")
