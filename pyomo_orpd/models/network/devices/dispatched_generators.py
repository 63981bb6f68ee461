"""The generators of an optimal power flow, whose outputs are free within their limits."""

from collections.abc import Iterator
from dataclasses import replace

from pyomo_orpd.cases.ratings import is_plant
from pyomo_orpd.cases.study import Control, Study
from pyomo_orpd.errors import listing
from pyomo_orpd.models.network.decisions import Decision
from pyomo_orpd.models.network.devices.generators import Generators
from pyomo_orpd.models.network.devices.shares import ActiveShares, ReactiveShares, Shares


class DispatchedGenerators(Generators):
    """`pg` is free at every bus, and so is `qg`. Where a bus has several generators, `shares` divides them."""

    @classmethod
    def is_in(cls, study: Study) -> bool:
        return study.is_opf

    @classmethod
    def remarks(cls, study: Study) -> Iterator[str]:
        stores = [unit.label for unit in study.topology.units.values() if unit.label.startswith("storage")]
        if stores and (study.periods or corrects_outputs(study)):
            yield (
                f"the energy of {listing(stores)} is not limited, so it may give power that it does not hold. Put it "
                "out of service in the net, and describe it under [devices.storage]"
            )
        if corrects_outputs(study):
            yield from _doubtful_corrections(study)

    def _shares(self) -> dict[str, Shares]:
        return {kind.total: self.sibling(kind) for kind in (ActiveShares, ReactiveShares)}

    def _limit_outputs(self) -> None:
        for name, shares in self._shares().items():
            for bus, output in self.block.component(name).items():
                output.unfix()
                has_limits_of_study = name == "qg" and bus in self.topology.set_points
                # The generators' own bounds imply those of their sum, and repeating them would slow IPOPT.
                is_implied = bus in shares.divided and bus not in shares.determined
                if not has_limits_of_study and not is_implied:
                    output.bounds = [end / self.base_mva for end in shares.total_range(bus)]

    def decisions(self) -> Iterator[Decision]:
        all_shares = self._shares()
        for decision in super().decisions():
            if (shares := all_shares.get(decision.name)) is None or not decision.base_values:
                yield decision
                continue
            whole = (each for each in decision.base_values.items() if each[0] not in shares.divided)
            controls = {bus: Control(*shares.total_range(bus), start) for bus, start in whole}
            yield replace(decision, declared=controls, sums=shares.divided.keys() & decision.base_values.keys())


def corrects_outputs(study: Study) -> bool:
    return study.outages is not None and "pg" in study.outages.corrective


def _doubtful_corrections(study: Study) -> Iterator[str]:
    """What the range of a corrective output allows, but its generator may not be able to do."""
    units, describe = study.topology.units, study.network.describe_generator
    if plants := [describe(row) for row, unit in units.items() if is_plant(unit) and unit.ramp_up > 0]:
        yield (
            f"after an outage, {listing(plants)} may rise to its rating, although the wind or sun may not allow it. "
            "To forbid any rise, give it ramp_up = 0"
        )
    if zoned := [describe(row) for row, unit in units.items() if unit.zones]:
        yield f"the prohibited zones of {listing(zoned)} do not apply to its corrective output after an outage"
