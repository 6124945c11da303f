"""The order of a RAW file's sections and fields in each version, up to the last field that is used."""

from functools import cache

Layout = tuple[str, ...]


def section_order(version: int) -> list[str]:
    sections = {
        "bus": True,
        "load": True,
        "fixshunt": version >= 31,
        "generator": True,
        "acline": True,
        "sysswd": version >= 34,
        "transformer": True,
        **dict.fromkeys(("area", "twotermdc", "vscdc", "impcor", "ntermdc", "msline"), True),
        **dict.fromkeys(("zone", "iatransfer", "owner", "facts"), True),
        "gne": version >= 32,
        "indmach": version >= 33,
        "sub": version >= 34,
    }
    order = [name for name, present in sections.items() if present]
    order.insert(order.index("vscdc" if version == 30 else "facts") + 1, "swshunt")
    return order


@cache
def line_layouts(table: str, version: int) -> tuple[Layout, ...]:
    """Return the fields on each line of a record. For a transformer, they are those of three windings."""

    def since(first: int, fields: str, before: str = "") -> str:
        return fields if version >= first else before

    def ratings(prefix: str = "") -> str:
        return " ".join(f"{prefix}rate{number}" for number in range(1, 13 if version >= 34 else 4))

    def suffixed(fields: str, suffix: object) -> str:
        return " ".join(f"{name}{suffix}" for name in fields.split())

    control = f"cod cont {since(35, 'node')} rma rmi vma vmi ntp tab"
    converter = f"ip nb anmx anmn rc xc ebas tr tap tmx tmn stp ic {since(35, 'nd')} if it id xcap"
    source_converter = (
        "ibus type mode dcset acset aloss bloss minloss smax imax pwf maxq minq "
        f"vsreg {since(35, 'nreg')} rmpct"
    )
    lines = {
        "caseid": ["ic sbase rev"],
        "bus": [
            f"ibus name baskv ide {since(31, 'area zone owner vm va nvhi nvlo', 'gl bl area zone vm va')}"
        ],
        "load": [
            "ibus loadid stat area zone pl ql ip iq yp yq "
            + since(34, "owner scale intrpt dgenp dgenq dgenm")
        ],
        "fixshunt": ["ibus shntid stat gl bl"],
        "generator": [
            f"ibus machid pg qg qt qb vs ireg {since(35, 'nreg')} mbase zr zx rt xt gtap stat rmpct pt pb "
            f"{since(35, 'baslod')} o1 f1 o2 f2 o3 f3 o4 f4 wmod wpf"
        ],
        "acline": [f"ibus jbus ckt rpu xpu bpu {since(34, 'name')} {ratings()} gi bi gj bj stat"],
        "sysswd": [f"ibus jbus ckt xpu {ratings()} stat"],
        "transformer": [
            "ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat o1 f1 o2 f2 o3 f3 o4 f4 vecgrp zcod",
            " ".join(suffixed("r x sbase", pair) for pair in ("1_2", "2_3", "3_1")),
            *(
                f"{suffixed('windv nomv ang', n)} {ratings(f'wdg{n}')} {suffixed(control, n)}"
                for n in (1, 2, 3)
            ),
        ],
        "twotermdc": ["name mdc rdc setvl vschd vcmod rcomp", *(suffixed(converter, end) for end in "ri")],
        "vscdc": ["name mdc rdc", *(suffixed(source_converter, end) for end in (1, 2))],
        "ntermdc": ["name nconv ndcbs ndcln mdc vconv vcmod vconvn"],
        "ntermdcconv": ["ib n angmx angmn rc xc ebas tr tap tpmx tpmn tstp setvl dcpf marg cnvcod"],
        "ntermdcbus": ["idc ib area zone dcname idc2 rgrnd"],
        "ntermdclink": [f"idc jdc dcckt {since(31, 'met')} rdc"],
        "facts": [
            "name ibus jbus mode pdes qdes vset shmx trmx vtmn vtmx vsmx imx linx rmpct owner "
            f"set1 set2 vsref {since(31, 'fcreg')}"
        ],
        "swshunt": [
            f"ibus {since(35, 'shntid')} modsw {since(32, 'adjm stat')} vswhi vswlo swreg "
            f"{since(35, 'nreg')} rmpct rmidnt binit"
        ],
        "indmach": ["ibus imid stat"],
        "sub": ["isub name"],
        "subnode": ["inode name ibus stat"],
        "subswd": ["inode jnode swdid name type stat"],
    }
    return tuple(tuple(line.split()) for line in lines.get(table, [""]))
