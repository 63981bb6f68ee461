"""A model's settings written back into the pandapower net that it came from."""

import copy
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from pyomo_orpd.analysis.export.omissions import warn_of_omissions, warn_of_other_states
from pyomo_orpd.analysis.export.pandapower_limits import changed_limits
from pyomo_orpd.analysis.export.reopened import find_omissions
from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.cases.formats.output.files import write_file
from pyomo_orpd.cases.formats.pandapower.json_files import Change, with_changes
from pyomo_orpd.cases.formats.pandapower.nets import study_from_net
from pyomo_orpd.cases.formats.pandapower.options import user_options
from pyomo_orpd.cases.formats.pandapower.source import NetSource
from pyomo_orpd.cases.formats.pandapower.tables import flags, in_service, numbers
from pyomo_orpd.cases.formats.pandapower.units import SIGNS
from pyomo_orpd.cases.network import Generator
from pyomo_orpd.cases.opf.posing import without_embedded_outputs
from pyomo_orpd.cases.study import Study
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.network.devices.dc_lines import DcLines
from pyomo_orpd.models.network.devices.inverters import Inverters, static_generators
from pyomo_orpd.models.network.devices.shares import shared_by_range
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.operating_point import OperatingPoint
from pyomo_orpd.models.network.outputs import outputs_of
from pyomo_orpd.models.network.physics import NO_ADMITTANCE
from pyomo_orpd.tolerances import FEASIBILITY, UNCHANGED_SETTING

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_LEAST_FLOW = 1e-9


def net_source(case: Any) -> NetSource:
    """The pandapower net that a case was read from."""
    if not isinstance(case, Study) or not isinstance(case.network.source, NetSource):
        raise InputError("Only a model that was built from a pandapower net can be written back to one.")
    return case.network.source


def to_pandapower(model: pyo.Block, path: Any = None, *, state: str | None = None) -> "pandapowerNet":
    """A copy of the model's pandapower net with the new settings; also saved, if a path is given.

    Changed outputs, loads, limits and costs are written too. A warning names what the net has no place for.
    `state` names the period or scenario to write; by default it is the first.
    """
    source = net_source(getattr(model, "orpd_case", None))
    import pandapower

    network = NetworkFormulation(model)
    point = network.point_named(state)
    if point.state.outage is not None:
        raise InputError(f"Only an intact state can be written to a pandapower net: save '{state}' as .m instead.")
    differences = _Differences(point, source)
    differences.collect()
    net = copy.deepcopy(source.net)
    for table, row, column, value in differences.changes:
        net[table][column] = net[table][column].astype(float)
        net[table].at[row, column] = value
    pandapower.reset_results(net)
    net["converged"] = net["OPF_converged"] = False
    if source.document is not None:
        # The controllers of a file were never loaded. The saved file keeps them.
        net["controller"] = net["controller"].iloc[:0]
    if path is not None:
        path = user_path(path)
        if source.document is None:
            text = pandapower.to_json(net)
        else:
            text = with_changes(source.document, differences.changes, path)
        write_file(path, text, network.input_files)
    omissions = find_omissions(network, point, lambda: study_from_net(net, network.name, "the pandapower net"), {})
    omissions.parts = differences.unwritten | omissions.parts
    omissions.unbalanced += differences.unbalanced
    warn_of_omissions(network, omissions, "The pandapower net", stacklevel=3)
    if state is None:
        warn_of_other_states(network, "The pandapower net", stacklevel=3)
    return net


class _Differences:
    """Finds where a model differs from the net as it was read, whether by a solver, a study or a user's edit."""

    def __init__(self, point: OperatingPoint, source: NetSource) -> None:
        self._source = source
        self._point, self._study = point, point.study
        self._named = {name: point.named(name) for name in ("vm", "va", "pg", "qg", "pd", "qd")}
        self._before = source.as_read.topology
        self.changes: list[Change] = []
        self.unwritten: dict[str, list[object]] = {}
        """What the net has no place for: the words for a kind, and its keys."""
        self.unbalanced: list[int] = []
        """The buses at which `runpp` reads the net in another way than `runopp` and the model."""

    def collect(self) -> None:
        self._voltages()
        self._taps()
        self._shunts()
        if self._study.is_opf:
            self._outputs()
        else:
            self._generation()
            self._inverters()
        self._loads()
        self._network_edits()
        self.changes += changed_limits(self._point, self._source)
        for name in self._study.devices:
            if name != Inverters.name or self._study.is_opf:
                self._leave_out("the device", name)

    def _leave_out(self, what: str, key: object) -> None:
        self.unwritten.setdefault(what, []).append(key)

    def _set(self, kind: str, key: int, setting: float) -> None:
        if (kind, key) not in self._source.cells:
            raise InputError(
                f"The net has no element to take the {kind} control at {key}: save the case as .m instead."
            )
        for cell in self._source.cells[kind, key]:
            value = (round(float(setting), 12) - cell.offset) / cell.slope
            is_whole_step = kind != "vg" and abs(value - round(value)) < FEASIBILITY
            self.changes.append(Change(cell.table, cell.index, cell.column, round(value) if is_whole_step else value))

    def _voltages(self) -> None:
        """Every generator of a net holds its voltage, so the set-point also gives the model's reactive power."""
        for bus in self._study.topology.set_points:
            voltage = self._named["vm"][bus].value
            if bus in self._study.vg or _differ(voltage, self._before.set_points.get(bus, voltage)):
                self._set("vg", bus, voltage)
        for bus in self._study.topology.references:
            if bus not in self._before.references:
                self._leave_out("the slack at bus", bus)
            elif _differ(math.degrees(self._named["va"][bus].value), self._before.buses[bus].va):
                self._leave_out("the angle of the slack at bus", bus)

    def _taps(self) -> None:
        for key, ratio in self._point.ratios().items():
            setting = pyo.value(ratio)
            if key in self._study.tap or _differ(setting, self._before.branches[key].ratio or 1):
                self._set("tap", key, setting)

    def _shunts(self) -> None:
        admittances = self._point.admittances()
        for bus in self._study.topology.buses:
            # A study may have split the bus's susceptance into its fixed and its controlled part in another way.
            total = self._study.network.base_mva * pyo.value(admittances.get(bus, NO_ADMITTANCE).b)
            setting = total - self._before.buses[bus].bs
            if bus in self._study.shunt or bus in self._source.as_read.shunt:
                self._set("shunt", bus, setting)
            elif _differ(setting, 0):
                self._leave_out("the susceptance at bus", bus)

    def _generation(self) -> None:
        topology, base = self._study.topology, self._study.network.base_mva
        for bus in topology.generators:
            scheduled = sum(unit.pg for unit in self._before.generators.get(bus, ()))
            increase = base * self._named["pg"][bus].value - scheduled
            if bus not in self._before.references and _differ(increase, 0):
                self._change_gens(bus, increase)

    def _set_power(self, unit: Generator, column: str, output: float) -> None:
        """Write a generator's output into its element, which counts a load or a store's charging as positive."""
        table, index = unit.label.split()
        scaling = self._source.net[table].at[int(index), "scaling"]
        if scaling:
            self.changes.append(Change(table, int(index), column, SIGNS[table] * output / scaling))
        elif _differ(output, 0):
            self._leave_out("the output, at a scaling of zero, of", unit.label)

    def _outputs(self) -> None:
        """The slack's output, and the reactive output of a gen, follow from the power flow."""
        for output in outputs_of(self._point):
            unit = self._study.network.generators[output.row - 1]
            table = unit.label.partition(" ")[0]
            if table in SIGNS:
                self._set_power(unit, "p_mw", output.mw)
            if table in SIGNS and table != "gen":
                self._set_power(unit, "q_mvar", output.mvar)
            if not table:
                self._leave_out("the added plant at bus", unit.bus)
        if DcLines.is_in(self._study):
            self._dc_lines(self._point.device(DcLines))

    def _dc_lines(self, device: DcLines) -> None:
        """`runpp` takes a line's loss from the power that is sent, and `runopp` from the power that arrives."""
        for row, powers in device.ends().items():
            data, line = self._source.net.dcline.loc[row], device.lines[row]
            at_from, at_to = (pyo.value(power.p) for power in powers)
            # The sign of p_mw is what sets the line's direction.
            mw = max(-at_from, _LEAST_FLOW) if data["p_mw"] > 0 else min(-at_from, 0.0)
            self.changes.append(Change("dcline", row, "p_mw", mw))
            arriving = abs(mw) * (1 - data["loss_percent"] / 100) - data["loss_mw"]
            in_runpp = (-mw, arriving) if mw > 0 else (arriving, mw)
            for bus, ours, theirs in zip((line.from_bus, line.to_bus), (at_from, at_to), in_runpp, strict=True):
                if abs(ours - theirs) > FEASIBILITY:
                    self._leave_out("a loss that runpp counts as runopp does, in dcline", row)
                    self.unbalanced.append(bus)

    def _inverters(self) -> None:
        if not Inverters.is_in(self._study):
            return
        of_net = static_generators(self._study)
        for bus, (p, _) in self._point.device(Inverters).injections().items():
            if bus not in of_net or _differ(pyo.value(p), 0):
                self._leave_out("the inverter at bus", bus)
            units = dict(enumerate(of_net.get(bus, ())))
            ranges = {k: (unit.qmin, unit.qmax) for k, unit in units.items()}
            for k, mvar in shared_by_range(self._point.named(Inverters.name)[bus].value, ranges).items():
                self._set_power(units[k], "q_mvar", mvar)

    def _change_gens(self, bus: int, increase: float) -> None:
        """Share a change among a bus's gens: by the room within their limits, if they have enough."""
        gens = self._scalable("gen", bus)
        if (controllable := flags(gens, "controllable", default=True)).any():
            gens = gens[controllable]
        if gens.empty:
            self._leave_out("the active power at bus", bus)
            return
        lowest, highest = numbers(gens, "min_p_mw", -math.inf), numbers(gens, "max_p_mw", math.inf)
        runpp_clips = user_options(self._source.net).get("enforce_p_lims")
        present = numbers(gens, "p_mw").clip(lowest, highest) if runpp_clips else numbers(gens, "p_mw")
        scaling = numbers(gens, "scaling")
        room = (scaling * (highest - present if increase > 0 else present - lowest)).clip(0, abs(increase))
        weights = room if room.sum() >= abs(increase) else scaling * present
        outputs = present + _shares(increase, weights) / scaling
        self.changes += [Change("gen", row, "p_mw", value) for row, value in outputs.items()]
        if runpp_clips:
            for row in gens.index[(outputs - outputs.clip(lowest, highest)).abs() > UNCHANGED_SETTING]:
                self._leave_out("the output beyond the limits that enforce_p_lims applies to gen", row)

    def _loads(self) -> None:
        """Share a change of a bus's demand among its loads, in proportion to their size."""
        base, as_read = self._study.network.base_mva, self._source.as_read.network
        loads_before = {
            bus.number: bus for bus in (without_embedded_outputs(as_read) if self._study.is_opf else as_read).buses
        }
        for bus in self._study.topology.buses:
            before = loads_before[bus]
            for column, increase in (
                ("p_mw", base * pyo.value(self._named["pd"][bus]) - before.pd),
                ("q_mvar", base * pyo.value(self._named["qd"][bus]) - before.qd),
            ):
                if not _differ(increase, 0):
                    continue
                loads = self._scalable("load", bus)
                if self._study.is_opf:
                    loads = loads[~flags(loads, "controllable")]
                if loads.empty:
                    self._leave_out("the changed demand, without a load to take it, at bus", bus)
                    continue
                present, scaling = numbers(loads, column), numbers(loads, "scaling")
                demands = present + _shares(increase, scaling * present) / scaling
                self.changes += [Change("load", row, column, value) for row, value in demands.items()]

    def _scalable(self, table: str, bus: int) -> Any:
        """The rows at a bus of the model whose power reaches the grid."""
        rows = in_service(self._source.net, table)
        return rows[(rows["bus"].map(self._source.bus_numbers) == bus) & (rows["scaling"] != 0)]

    def _network_edits(self) -> None:
        network = self._study.network
        for key, branch in network.keyed_branches.items():
            before = self._before.branches[key]
            if replace(branch, ratio=before.ratio) != before:
                self._leave_out("the edit of", network.branch_labels[key])
        for bus in network.buses:
            if _differ(bus.gs, self._before.buses[bus.number].gs):
                self._leave_out("the conductance at bus", bus.number)


def _differ(first: float, second: float) -> bool:
    return abs(first - second) > UNCHANGED_SETTING


def _shares(total: float, weights: Any) -> Any:
    """A total split by the size of the weights, or equally if they are all zero."""
    sizes = np.abs(weights) if np.any(weights) else np.ones(len(weights))
    return total * sizes / sizes.sum()
