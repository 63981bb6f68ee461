"""Makes a checked network from MATPOWER's bus, gen and branch matrices."""

import copy
from collections.abc import Mapping
from typing import Any

from pyomo_orpd.cases.formats.matpower.columns import COLUMNS, Columns
from pyomo_orpd.cases.formats.matpower.left_out import left_out, left_out_of_orpd
from pyomo_orpd.cases.formats.matpower.numbers import Locator, numbers
from pyomo_orpd.cases.formats.matpower.opf_matrices import with_opf_data
from pyomo_orpd.cases.formats.matpower.versions import in_second_format
from pyomo_orpd.cases.formats.validation import SMALLEST, validate
from pyomo_orpd.cases.network import Branch, Bus, Generator, Network
from pyomo_orpd.errors import InputError


def network_from_matrices(case: Mapping[str, Any], name: str, origin: str, locate: Locator | None = None) -> Network:
    """The network of a case as MATPOWER or PYPOWER holds it. `origin` and `locate` give the places in messages."""
    place = locate or (lambda table, row: f"{origin}, {table} row {row}")
    for key in ("baseMVA", *COLUMNS):
        if key not in case:
            raise InputError(
                f"{origin}: there is no '{key}'. A case needs baseMVA, bus, gen and branch; is it cut short?"
            )
    base = numbers(case["baseMVA"], f"{origin}, baseMVA").ravel()
    if base.size != 1 or not SMALLEST < base[0] < 1 / SMALLEST:
        given = f"{base[0]:g}" if base.size == 1 else f"{base.size} numbers"
        raise InputError(f"{origin}: baseMVA must be one positive number, such as 100, not {given}.")
    case, version_notes = in_second_format(case, origin)
    columns = Columns(case, origin, place)
    buses = tuple(Bus(*row) for row in columns.rows("bus"))
    generators = tuple(Generator(*row[:-1], in_service=row[-1] > 0) for row in columns.rows("gen"))  # type: ignore[misc]
    branches = tuple(
        Branch(*row[:-1], in_service=row[-1] > 0, angle_min=low, angle_max=high)  # type: ignore[misc]
        for row, (low, high) in zip(columns.rows("branch"), columns.angle_limits(), strict=True)
    )
    places = {("bus", bus.number): place("bus", row) for row, bus in enumerate(buses, 1)}
    for table, count in (("gen", len(generators)), ("branch", len(branches))):
        places |= {(table, row): place(table, row) for row in range(1, count + 1)}
    network = Network(
        name, float(base[0]), buses, generators, branches, origin=origin, places=places, source=_copied(case, origin),
        notes=(*version_notes, *columns.notes, *left_out(case, columns.is_idle["gen"], origin)),
        orpd_notes=left_out_of_orpd(case, origin),
    )  # fmt: skip
    validate(network)
    return with_opf_data(network, case, place)


def _copied(case: Mapping[str, Any], origin: str) -> dict[str, Any]:
    try:
        return copy.deepcopy(dict(case))
    except (TypeError, RecursionError, copy.Error) as error:
        raise InputError(f"{origin}: it holds something that is not data ({error}).") from None
