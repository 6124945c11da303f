"""The `--timeout` of every command but `run`, which has a setting of its own.

It travels in an environment variable, so that it also reaches the jobs that a command starts.
"""

import math
import os

from cases.errors import InputError

TIMEOUT_VARIABLE = "AREACAST_TIMEOUT"
DEFAULT_TIMEOUT_S = 600.0
LONGEST_TIMEOUT_S = 1e9  # Python's timers overflow on much longer times.


def timeout_s(default_s: float = DEFAULT_TIMEOUT_S) -> float:
    """Return how long a rank may stay silent before the job is ended."""
    text = os.environ.get(TIMEOUT_VARIABLE, "").strip()
    return parse_timeout(text, TIMEOUT_VARIABLE) if text else default_s


def parse_timeout(text: str, name: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise InputError(f"{name} must be a number of seconds above 0, not {text!r}")
    return min(seconds, LONGEST_TIMEOUT_S)
