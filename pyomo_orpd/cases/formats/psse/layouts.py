"""The sections of a raw file and the fields of its records, under PSS/E's names, for each version."""

VERSIONS = range(32, 36)

# Each section, in the file's order, with a pattern for its name in the comment "BEGIN ... DATA".
SECTIONS = {
    "bus": "BUS",
    "load": "LOAD",
    "fixed shunt": "FIXED (BUS )?SHUNT",
    "generator": "GENERATOR",
    "branch": "(NON.?TRANSFORMER )?BRANCH",
    "switching device": "SYSTEM SWITCHING DEVICE",
    "transformer": "TRANSFORMER",
    "area": "AREA( INTERCHANGE)?",
    "two-terminal DC line": "TWO.TERMINAL DC( LINE)?",
    "VSC DC line": "(VSC DC( LINE)?|VOLTAGE SOURCE CONVERTER)",
    "impedance correction": "(TRANSFORMER )?IMPEDANCE CORRECTION",
    "multi-terminal DC line": "MULTI.TERMINAL DC( LINE)?",
    "multi-section line": "MULTI.SECTION LINE( GROUP)?",
    "zone": "ZONE",
    "inter-area transfer": "INTER.AREA TRANSFER",
    "owner": "OWNER",
    "FACTS device": "FACTS( CONTROL)?( DEVICE)?",
    "switched shunt": "SWITCHED SHUNT",
    "GNE device": "GNE( DEVICE)?",
    "induction machine": "INDUCTION MACHINE",
    "substation": "SUBSTATION",
}
SHUNT_BLOCKS = range(1, 9)

Layout = dict[str, int]
"""The position of each field in its line."""


def sections_of(version: int) -> list[str]:
    return [name for name in SECTIONS if name != "switching device" or version >= 34]


def layouts_of(version: int) -> dict[str, Layout]:
    """The layout of the lines of each section that is read, and of the further lines of a transformer."""

    def since(first: int, fields: str) -> str:
        return fields if version >= first else ""

    ratings = "RATE1 RATE2 RATE3 " + since(34, " ".join(f"RATE{k}" for k in range(4, 13)))
    owners = "O1 F1 O2 F2 O3 F3 O4 F4"
    blocks = " ".join(f"{since(35, f'S{k}')} N{k} B{k}" for k in SHUNT_BLOCKS)
    lines = {
        "header": "IC SBASE REV XFRRAT NXFRAT",
        "bus": f"I NAME BASKV IDE AREA ZONE OWNER VM VA {since(33, 'NVHI NVLO')}",
        "load": f"I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT {since(34, 'DGENP DGENQ DGENF')}",
        "fixed shunt": "I ID STATUS GL BL",
        "generator": f"I ID PG QG QT QB VS IREG {since(35, 'NREG')} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB "
        f"{since(35, 'BASLOD')} {owners} WMOD WPF",
        "branch": f"I J CKT R X B {since(34, 'NAME')} {ratings} GI BI GJ BJ ST",
        "switching device": f"I J CKT X {ratings} ST",
        "transformer": "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT",
        "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
        "winding": f"WINDV NOMV ANG {ratings} COD CONT {since(35, 'NODE')} RMA RMI VMA VMI NTP TAB",
        "area": "I ISW PDES",
        "two-terminal DC line": "NAME MODE",
        "VSC DC line": "NAME MODE",
        "FACTS device": "NAME I J MODE",
        "induction machine": "I ID STAT",
        "switched shunt": f"I {since(35, 'ID')} MODSW ADJM STAT VSWHI VSWLO SWREM {since(35, 'NREG')} RMPCT RMIDNT "
        f"BINIT {blocks}",
    }
    return {kind: {name: k for k, name in enumerate(fields.split())} for kind, fields in lines.items()}
