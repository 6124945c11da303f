"""The columns of MATPOWER's tables, counted from 0."""

from enum import IntEnum

Bus = IntEnum("Bus", "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN", start=0)
Gen = IntEnum("Gen", "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN", start=0)
Branch = IntEnum("Branch", "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS", start=0)
DcLine = IntEnum("DcLine", "F_BUS T_BUS BR_STATUS PF PT", start=0)
ISOLATED = 4  # This is the bus type of a bus that is out of service.


def _numbered(names: str, first: int) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# MATPOWER's idx_ functions return these numbers in this order. They count columns from 1.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE", 1)
    | {column.name: column + 1 for column in Bus}
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_gen": {column.name: column + 1 for column in Gen}
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": {column.name: column + 1 for column in Branch}
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
}
