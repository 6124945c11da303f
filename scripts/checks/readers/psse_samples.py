"""One small grid as each version of PSS/E writes it, for the tests and the fuzzer."""

import json

# Each bus has its number, base voltage, type and area.
BUSES = [(1, 230, 3, 1), (2, 230, 1, 1), (3, 115, 1, 2), (4, 20, 2, 2), (5, 115, 1, 2), (6, 13.8, 1, 2)]
LOADS = [(2, 80, 20), (3, 60, 15), (5, 40, 12), (6, 5, 2)]
# Each generator has its bus, active power and set point.
GENERATORS = [(1, 100, 1.03), (4, 90, 1.02)]
# Each line has its ends, circuit, r, x, b, rating, the susceptances at its ends, and its status.
LINES = [
    (1, 2, "1", 0.01, 0.08, 0.10, 250, -0.05, 0.02, 1),
    (1, 2, "B", 0.02, 0.09, 0.12, 240, 0, 0, 0),
    (3, 5, "1", 0.03, 0.12, 0.02, 0, 0, 0, 1),
]
FIXED_SHUNT_MVAR, SWITCHED_SHUNT_MVAR = 12, 7
OWNERS = "1,1.0,0,1.0,0,1.0,0,1.0"


def ratings(version: int, first: float) -> str:
    return ",".join(str(first and first + 10 * step) for step in range(12 if version >= 34 else 3))


def winding(version: int, windv: float, nomv: float = 0, angle: float = 0, table: int = 0) -> str:
    node = "0," if version == 35 else ""
    return f"{windv},{nomv},{angle},{ratings(version, 150)},0,0,{node}1.1,0.9,1.1,0.9,33,{table},0.0,0.0"


def two_windings(
    version: int,
    *,
    codes: str = "1,1,1",
    magnetising: str = "0.001,-0.004",
    impedance: str = "0.002,0.07,100",
) -> list[str]:
    return [
        f"4,3,0,'T1',{codes},{magnetising},2,'STEP/UP, A',1,{OWNERS}",
        impedance,
        winding(version, 1.02),
        "0.98,0",
    ]


def three_windings(version: int, status: int = 1) -> list[str]:
    return [
        f"2,3,6,'1 ',1,2,1,0.0005,-0.002,2,'',{status},{OWNERS}",
        "0.003,0.12,200,0.004,0.09,40,0.005,0.11,50,1.0,0.0",
        winding(version, 1.01),
        winding(version, 0.99),
        winding(version, 1.0, angle=-30),
    ]


def generator(
    version: int,
    bus: int,
    p_mw: float,
    set_point: float,
    *,
    regulated: int = 0,
    q_max: float = 90,
    share: float = 100,
) -> str:
    node, base_load = ("0,", "0,") if version == 35 else ("", "")
    return (
        f"{bus},'1 ',{p_mw},0,{q_max},-60,{set_point},{regulated},{node}150,0,0.2,0,0,1,1,{share},140,10,"
        f"{base_load}{OWNERS}"
    )


def sections(version: int) -> dict[str, list[str]]:
    """Return the lines of each section, in the order of the version."""
    buses = [
        f"{bus},'BUS {bus}',{kv},{kind},0,{FIXED_SHUNT_MVAR * (bus == 5)},{area},1,1.0,0.0,1"
        if version == 30
        else f"{bus},'BUS {bus}',{kv},{kind},{area},1,1,1.0,0.0" + ",1.08,0.92,1.1,0.9" * (version >= 33)
        for bus, kv, kind, area in BUSES
    ]
    name = "'A LINE'," if version >= 34 else ""
    shunt_start = {30: "3,1,1.05,0.95,0", 31: "3,1,1.05,0.95,0", 35: "3,'1',1,0,1,1.05,0.95,0,0"}
    block = "1," * (version == 35) + f"3,{SWITCHED_SHUNT_MVAR}"
    switched = [f"{shunt_start.get(version, '3,1,0,1,1.05,0.95,0')},100,'',{SWITCHED_SHUNT_MVAR},{block}"]
    return {
        **({"SYSTEM-WIDE": []} if version >= 34 else {}),
        "BUS": buses,
        "LOAD": [f"{bus},'1 ',1,1,1,{p_mw},{q_mvar},0,0,0,0,1" for bus, p_mw, q_mvar in LOADS],
        **({"FIXED SHUNT": [f"5,'1 ',1,0,{FIXED_SHUNT_MVAR}", "2,'1 ',0,0,99"]} if version > 30 else {}),
        "GENERATOR": [generator(version, *unit) for unit in GENERATORS],
        "BRANCH": [
            f"{start},{end},'{circuit}',{r},{x},{b},{name}{ratings(version, rating)},"
            f"0,{b_from},0,{b_to},{status}"
            for start, end, circuit, r, x, b, rating, b_from, b_to, status in LINES
        ],
        **({"SYSTEM SWITCHING DEVICE": []} if version >= 34 else {}),
        "TRANSFORMER": two_windings(version) + three_windings(version),
        "AREA": ["1,1,0,10,'WEST'", "2,4,0,10,'EAST'"],
        "TWO-TERMINAL DC": [],
        "VSC DC LINE": [],
        **({"SWITCHED SHUNT": switched} if version == 30 else {}),
        **{name: [] for name in ("IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE")},
        "ZONE": ["1,'ALL'"],
        "INTER-AREA TRANSFER": [],
        "OWNER": ["1,'ONE'"],
        "FACTS DEVICE": [],
        **({"SWITCHED SHUNT": switched} if version > 30 else {}),
        **({"GNE": []} if version >= 32 else {}),
        **({"INDUCTION MACHINE": []} if version >= 33 else {}),
        **({"SUBSTATION": []} if version >= 34 else {}),
    }


def raw_text(version: int, content: dict[str, list[str]] | None = None) -> str:
    lines = [f"0, 100.0, {version}, 0, 0, 60.0 / a sample", "Six buses", ""]
    for name, records in (content or sections(version)).items():
        lines += [*records, f"0 / END OF {name} DATA"]
    return "\n".join([*lines, "Q", ""])


def rawx_text() -> str:
    """Return the same grid with its fields in an order of their own, and most defaults left out."""
    transformer = "ibus jbus kbus ckt cz mag1 mag2 r1_2 x1_2 sbase1_2 windv1 wdg1rate1 windv2 wdg2rate1"
    third = [0.004, 0.09, 40, 0.005, 0.11, 50, -30, 150]
    tables = {
        "caseid": ("ic sbase rev", [0, 100.0, 35]),
        "bus": ("ibus baskv ide area", BUSES),
        "load": ("ibus pl ql", LOADS),
        "fixshunt": ("bl ibus", [[FIXED_SHUNT_MVAR, 5]]),
        "swshunt": ("ibus binit", [[3, SWITCHED_SHUNT_MVAR]]),
        "generator": ("ibus pg vs qt qb pt", [[*unit, 90, -60, 140] for unit in GENERATORS]),
        "acline": ("ibus jbus ckt rpu xpu bpu rate1 bi bj stat", LINES),
        "transformer": (
            f"{transformer} r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 ang3 wdg3rate1",
            [
                [4, 3, 0, "T1", 1, 0.001, -0.004, 0.002, 0.07, None, 1.02, 150, 0.98, *[None] * 9],
                [2, 3, 6, "1 ", 2, 0.0005, -0.002, 0.003, 0.12, 200, 1.01, 150, 0.99, 150, *third],
            ],
        ),
    }
    network = {name: {"fields": fields.split(), "data": rows} for name, (fields, rows) in tables.items()}
    return json.dumps({"network": network})


def every_section() -> dict[str, list[str]]:
    """Return the sections of version 35 with every further kind of record that the reader looks into."""
    converter = "1,20,5,0.1,4.0,{},{},1.0,1.2,0.8,0.01,0,0,0,0,'1',0"
    content = sections(35)
    content["TRANSFORMER"][2] = winding(35, 1.02, table=1)
    return content | {
        "SYSTEM-WIDE": ["GENERAL, THRSHZ=0.0001, PQBRAK=0.7", 'RATING, 1, "RATE1", "RATING SET 1"'],
        "SYSTEM SWITCHING DEVICE": [f"3,5,'S',0.0001,{ratings(35, 0)},0,1,1,2,'BREAKER'"],
        "TWO-TERMINAL DC": [
            "'LCC',1,5.0,20,100,0,0",
            "2," + converter.format(230, 0.35),
            "5," + converter.format(115, 0.7),
        ],
        "VSC DC LINE": [
            "'VSC',1,2.0",
            "2,1,2,80,1.0,100,0.5,0,50,0,1,20,-20,0,0,100",
            "6,2,1,10,1.0,100,0.5,0,50,0,1,20,-20,0,0,100",
        ],
        "IMPEDANCE CORRECTION": [
            "1,0.9,1.2,0,0.92,1.2,0,0.94,1.2,0,0.96,1.2,0,0.98,1.1,0,1.0,1.0,0",
            "1.1,1.5,0,0,0,0",
        ],
        "MULTI-TERMINAL DC": [
            "'MULTI',2,2,1,1,3,0,0",
            "1,1,20,5,0,4,230,0.35,1,1.1,0.9,0.01,10,1,0,1",
            "3,1,20,5,0,4,115,0.7,1,1.1,0.9,0.01,100,1,0,1",
            *["1,1,1,1,'WEST'", "2,3,1,1,'EAST'", "1,2,'1',1,5.0"],
        ],
        "FACTS DEVICE": ["'STATCOM',5,0,1,0,0,1.0,15"],
        "GNE": ["'G','MODEL',1,2,1,0,0", "0,1,2", "0"],
        "INDUCTION MACHINE": ["5,'1',0"],
        "SUBSTATION": [
            "1,'EAST',0,0,0.1",
            *["1,'BAR',5,1,1.0,0.0", "2,'FEEDER',5,1,1.0,0.0", "0 / END OF NODES"],
            *["1,2,'1','BREAKER',2,1,1,0.0001", "0 / END OF SWITCHES"],
            *["5,1,'B',3,'1'", "5,1,'F','1'", "5,2,'L','1'", "0 / END OF TERMINALS"],
        ],
    }
