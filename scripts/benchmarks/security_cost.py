"""What trying every single outage on each forecast costs, over a month of IEEE 118.

    python -m scripts.benchmarks.security_cost

The ratings are those of `scripts.accuracy.security`. The runs with and without the outages take turns in one
process, and each one's least processor time counts.
"""

import tempfile
import time
from typing import Any

import areacast
from scripts.accuracy.security import CASE, ratings_of, true_flows_mva
from scripts.figures.markdown import print_table

MONTH: dict[str, Any] = {"case": CASE, "areas": 8, "world": "ideal", "seed": 3, "hours": 744}
ROUNDS = 5


def processor_s(**settings: Any) -> float:
    with tempfile.TemporaryDirectory() as out:
        began = time.process_time()
        areacast.run(**MONTH, **settings, out=out, quiet=True)
        return time.process_time() - began


def main() -> None:
    outages = {"contingencies": "all", "ratings": ratings_of(true_flows_mva(MONTH))}

    def row(report: bool) -> list[str]:
        rounds = [(processor_s(report=report), processor_s(report=report, **outages)) for _ in range(ROUNDS)]
        plain_s, secure_s = map(min, zip(*rounds, strict=True))
        label = "With the report" if report else "Without the report"
        return [label, f"{plain_s:.2f}", f"{secure_s:.2f}", f"**{secure_s / plain_s:.2f}**"]

    print_table(["A month", "Without outages, CPU s", "With them, CPU s", "Ratio"], map(row, (True, False)))


if __name__ == "__main__":
    main()
