"""What each part of the method is worth, and what faults cost.

    python -m scripts.accuracy.ablation results/ablation --loads zones.csv --hours 4368

Each row is one run, one hour ahead, with one thing changed. Runs that are already in the folder are kept.
"""

import argparse
import re
from pathlib import Path
from typing import Any

import areacast

FAULTS = {"gross": 0.02, "missing": 0.05}
VARIANTS: dict[str, dict[str, Any]] = {
    "Default": {},
    "Literal conversion, same predictors": {"method": "literal", "state_experts": ["ridge", "pooled-svr"]},
    "Literal: the paper's SVR for each state": {"method": "literal"},
    "Without the estimator": {"estimator": False},
    "Without the neighbours' predictions and loads": {"neighbours": False},
    "Equal weights on the areas": {"rule": "uniform"},
    "Equal weights on areas and experts": {"rule": "uniform", "expert_rule": "uniform"},
    "Without the ELM": {"experts": ["ridge", "pooled-ridge"]},
    "Without the SVR": {"state_experts": ["ridge"]},
    "2% wrong and 5% missing": {"world": FAULTS},
    "The same, without the bad data test": {"world": FAULTS, "bad_data": 0},
}
COLUMNS = {
    "load_wape_percent": "{:.3f}%",
    "total_load_wape_percent": "{:.3f}%",
    "flow_wape_percent": "{:.2f}%",
    "va_mae_deg": "{:.4f}°",
    "vm_mae_pu": "{:.6f}",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--case", default="case118")
    parser.add_argument("--loads", help="by default the bundled Texas loads")
    parser.add_argument("--hours", type=int)
    arguments = parser.parse_args()
    print("| Run | Bus load WAPE | Total load WAPE | Flow WAPE | Angle MAE | Voltage MAE, pu |")
    print("|---|---|---|---|---|---|")
    for label, changes in VARIANTS.items():
        out = arguments.folder / re.sub(r"\W+", "-", label.lower())
        if not out.exists():
            data = {"loads": arguments.loads, "hours": arguments.hours}
            areacast.run(arguments.case, out=out, quiet=True, report=False, **data, **changes)
        scores = areacast.open_run(out).summary["scores"]["1"]
        cells = " | ".join(style.format(scores[name]) for name, style in COLUMNS.items())
        print(f"| {label} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
