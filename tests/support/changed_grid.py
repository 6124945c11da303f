"""Edits the result folder of an IEEE 14 run into that of a grid that changed."""

import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

MARKUP = "</script><img src=x onerror=alert(1)>"
# Bus 14 has no supply in these steps. The forecasts learn of both changes a horizon later.
CUT_OFF = range(470, 490)
MISFIT_FROM = 510
# The step, kind, element, value and source of each event. The last lies past the steps that are done.
EVENTS = [
    (100, "status", "3", 0, "reported"),
    (150, "status", "3", 1, "reported"),
    (400, "status", MARKUP, 1, "inferred"),
    (440, "tap", "8", 0.95, "reported"),
    (450, "tap", "8", 1.0125, "inferred"),
    (455, "tap", "8", 0.975, "reported"),
    (460, "shunt", "9", 0, "reported"),
    (470, "status", "17", 0, "reported"),
    (470, "status", "20", 0, "inferred"),
    (490, "status", "17", 1, "reported"),
    (600, "status", "1", 0, "reported"),
]


def change_grid(folder):
    summary = json.loads((folder / "summary.json").read_text())
    start, hour = pd.Timestamp(summary["start"]), pd.Timedelta(hours=1)

    def write(path, rows):
        path.parent.mkdir(exist_ok=True)
        pq.write_table(pa.Table.from_pandas(rows, preserve_index=False), path)

    def replace(name, *pieces):
        for part in (folder / name).glob("part-*.parquet"):
            part.unlink()
        for number, rows in enumerate(pieces):
            write(folder / name / f"part-{number:09d}.parquet", rows)

    events = pd.DataFrame(EVENTS, columns=["time", "kind", "element", "value", "source"])
    events["time"] = start + events.time * hour
    replace(
        "events",
        events[:0].astype(dict.fromkeys(["kind", "element", "source"], "string")),
        events[:5],
        events[5:],
    )

    branches = pd.read_parquet(folder / "branches").assign(closed_in_case=True)
    area = pd.read_parquet(folder / "buses").set_index("bus").area
    # An open branch between two fused buses has both ends at one node.
    for name, (first, second) in {MARKUP: (3, 10), "22": (12, 12)}.items():
        row = branches.iloc[0].to_dict() | {"branch": name, "closed_in_case": False}
        for end, bus in (("from", first), ("to", second)):
            row |= {f"{end}_bus": bus, f"{end}_node": bus - 1, f"{end}_area": area[bus]}
        branches.loc[len(branches)] = row
    replace("branches", branches)

    for name in ("states", "loads"):
        for part in (folder / name).glob("part-*.parquet"):
            rows = pd.read_parquet(part)
            step, values = (rows.time - start) // hour, rows.columns.drop(["time", "horizon", "bus"])
            actual = values[values.str.contains("true|estimated|metered")]
            rows.loc[(rows.bus == 14) & step.isin(CUT_OFF), actual] = 0
            rows.loc[(rows.bus == 14) & (step - rows.horizon).isin(CUT_OFF), values.difference(actual)] = 0
            write(part, rows)

    raised = [(step, "unsupplied", 14) for step in CUT_OFF]
    raised += [(step, "misfit", bus) for step in range(MISFIT_FROM, summary["steps_done"]) for bus in (6, 11)]
    flags = pd.DataFrame(
        [(start + step * hour, flag, area[bus], f"bus {bus}") for step, flag, bus in raised],
        columns=["time", "flag", "area", "element"],
    )
    others = pd.read_parquet(folder / "flags").query("flag not in ('unsupplied', 'misfit')")
    replace("flags", pd.concat([others, flags]).sort_values("time", kind="stable"))
    warning = {"time": start + 480 * hour, "horizon": 1, "kind": "vm_min_pu", "element": "14"}
    warning |= {"forecast": 0.0, "bound": 0.0, "limit": 0.94}
    write(folder / "warnings" / "part-000000999.parquet", pd.DataFrame([warning]))

    summary["suspects"] = [
        {"kind": "branch", "element": "5", "fault": "parameters", "detail": MARKUP},
        {"kind": "p_flow", "element": "7", "fault": "sign", "detail": "its sign seems reversed"},
    ]
    summary["misfits"] = [
        {"buses": [2], "since": (start + 60 * hour).isoformat(), "until": (start + 70 * hour).isoformat()},
        {"buses": [6, 11], "since": (start + MISFIT_FROM * hour).isoformat(), "until": None},
    ]
    (folder / "summary.json").write_text(json.dumps(summary))
