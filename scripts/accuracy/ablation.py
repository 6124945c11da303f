"""What each part of the method is worth, and what faults cost.

    python -m scripts.accuracy.ablation results/ablation --loads zones.csv --hours 3024
    python -m scripts.accuracy.ablation results/learners --learners --config regions.toml

Each run has one thing changed. `--learners` makes only those about the ELM and the SVR. A config file may
give any setting, such as the horizons or the weather. Runs that are already in the folder are kept.
"""

import argparse
import re
from pathlib import Path
from typing import Any

import areacast

RIDGE = ["ridge", "pooled-ridge"]
LEARNERS: dict[str, dict[str, Any]] = {
    "Default": {},
    "Without the ELM": {"experts": [*RIDGE, "residual-svr"]},
    "Without the SVR": {"experts": [*RIDGE, "residual-elm"], "state_experts": ["ridge"]},
    "Without either": {"experts": RIDGE, "state_experts": ["ridge"]},
}
FAULTS = {"gross": 0.02, "missing": 0.05}
VARIANTS: dict[str, dict[str, Any]] = LEARNERS | {
    "Literal conversion, same predictors": {"method": "literal", "state_experts": ["ridge", "residual-svr"]},
    "Literal: the paper's SVR for each state": {"method": "literal"},
    "Without the estimator": {"estimator": False},
    "Without the neighbours' predictions and loads": {"neighbours": False},
    "Equal weights on the areas": {"rule": "uniform"},
    "Equal weights on areas and experts": {"rule": "uniform", "expert_rule": "uniform"},
    "Reconciling with the plain variances": {"state_variance_factor": 1, "generation_variance_factor": 1},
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
    parser.add_argument("--config", type=Path)
    parser.add_argument("--learners", action="store_true")
    arguments = parser.parse_args()
    data = {key: value for key in ("loads", "hours", "config") if (value := getattr(arguments, key))}
    print("| Run | Hours ahead | Bus load WAPE | Total load WAPE | Flow WAPE | Angle MAE | Voltage MAE, pu |")
    print("|---|---|---|---|---|---|---|")
    for label, changes in (LEARNERS if arguments.learners else VARIANTS).items():
        out = arguments.folder / re.sub(r"\W+", "-", label.lower())
        if not out.exists():
            areacast.run(arguments.case, out=out, quiet=True, report=False, **data, **changes)
        for horizon, scores in areacast.open_run(out).summary["scores"].items():
            cells = " | ".join(style.format(scores[name]) for name, style in COLUMNS.items())
            print(f"| {label} | {horizon} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
