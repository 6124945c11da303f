"""What the closing lines and the report say of a run's outages."""

from collections.abc import Iterator, Mapping
from typing import Any

from areas.powerflow.outages.limits import no_ratings_note
from cases.grids.assembly import listing
from cases.tabular.names import counted

LIKELY = 0.5
UNTRUSTED_FLAGS = ("unreconciled", "misfit", "unsolved", "silent", "few_errors")


def security_sentences(summary: Mapping[str, Any]) -> Iterator[str]:
    """Nothing for a run without contingencies."""
    if not (security := summary.get("security")):
        return
    if not security["rated_branches"]:
        yield no_ratings_note(summary["case"])
    for horizon, found in security["horizons"].items():
        kinds = (
            ("an overload", security["rated_branches"], found["likely_overload_times"]),
            ("a voltage beyond its limit", security["checked_buses"], found["likely_voltage_times"]),
        )
        if counts := [
            f"{words} at {f'{times:,}' if times else 'none'}" for words, checked, times in kinds if checked
        ]:
            yield (
                f"{counted(int(horizon), 'step')} ahead, some outage would probably cause "
                f"{' and '.join(counts)} of the {counted(found['times'], 'time')} forecast."
            )
    if security["study_ratings"]:
        yield f"The ratings of {security['study_ratings']:,} branches are study ratings, not real ones."
    if doubts := list(_doubts(list(security["horizons"].values()))):
        yield f"Not known to be secure, and listed in security_flags: {'; '.join(doubts)}."


def _doubts(horizons: list[Mapping[str, Any]]) -> Iterator[str]:
    """The times are counted at the horizon that has the most."""

    def outages(flag: str) -> list[str]:
        return list(
            dict.fromkeys(name for each in horizons for name in each["flagged_outages"].get(flag, []))
        )

    def times(flag: str) -> int:
        return int(max(each["flagged_times"].get(flag, 0) for each in horizons))

    if times("diverged"):
        after = f", after the outage of {listing(outages('diverged'))}" * bool(outages("diverged"))
        yield f"no power flow at {counted(times('diverged'), 'time')}{after}"
    if times("cut_off"):
        by = (
            f"by {counted(len(outages('cut_off')), 'outage')}" if outages("cut_off") else "without any outage"
        )
        yield f"buses cut off {by}"
    if flagged := [f"{flag} at {counted(times(flag), 'time')}" for flag in UNTRUSTED_FLAGS if times(flag)]:
        yield f"forecasts flagged {', '.join(flagged)}"
