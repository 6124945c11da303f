"""Size limits, each well above real use. A file beyond one is refused before it fills the memory."""

from cases.errors import InputError

BYTES = 4_000_000_000
CELLS = 500_000_000
WORKBOOK_CELLS = 50_000_000
COLUMNS = 100_000
STEPS = 10_000_000
STEP_DAYS = 366


def check_size(source: str, count: float, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"{source} is too large: {count:,.0f} {things}, where the limit is {limit:,}")
