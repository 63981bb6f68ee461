"""What is energised in a network, and the part that each bus plays in the power flow."""

from collections import defaultdict

from pyomo_orpd.cases.network import Branch, Bus, BusKind, Generator, Network
from pyomo_orpd.errors import InputError, listing


class Topology:
    def __init__(self, network: Network) -> None:
        buses = {bus.number: bus for bus in network.buses if bus.kind != BusKind.ISOLATED}
        branches = {
            row: branch
            for row, branch in network.keyed_branches.items()
            if branch.in_service and branch.from_bus in buses and branch.to_bus in buses
        }
        self.generators: dict[int, list[Generator]] = {}
        """Those in service, by bus."""
        self.units: dict[int, Generator] = {}
        """The same, by row."""
        for row, generator in enumerate(network.generators, 1):
            if generator.in_service and generator.bus in buses:
                self.generators.setdefault(generator.bus, []).append(generator)
                self.units[row] = generator
        # As in MATPOWER, the last generator of a bus decides its set-point.
        self.set_points = {
            number: units[-1].vg for number, units in self.generators.items() if buses[number].kind != BusKind.LOAD
        }
        """The voltage of each bus that holds one."""

        self.references: list[int] = []
        self.islands = _islands(buses, branches)
        """The connected sets of buses, also those that are dead."""
        for island in self.islands:
            sources = [number for number in island if number in self.set_points]
            if sources:
                self.references += [n for n in sources if buses[n].kind == BusKind.REFERENCE] or sources[:1]
            elif any(buses[n].pd or buses[n].qd or n in self.generators for n in island):
                raise InputError(
                    f"{network.locate('bus', island[0])}: the island of bus {listing(island)} has no source: no "
                    "generator in service holds a voltage there. Connect it, remove it, or take its buses out of "
                    "service (bus type 4 in MATPOWER)."
                )
            else:
                for number in island:
                    del buses[number]
        if not self.references:
            raise InputError(f"{network.origin or network.name}: no generator is in service at a reference or PV bus.")
        self.buses: dict[int, Bus] = buses
        self.branches: dict[int, Branch] = {row: each for row, each in branches.items() if each.from_bus in buses}
        self.load_buses = [number for number in buses if number not in self.set_points]

    def splitting_branches(self) -> set[int]:
        """The branches that lie on no loop, so that their loss would split the network."""
        links = defaultdict(list)
        for row, branch in self.branches.items():
            links[branch.from_bus].append((branch.to_bus, row))
            links[branch.to_bus].append((branch.from_bus, row))
        # A tree is grown first. Each other branch closes a loop with the tree's path between its ends.
        depth: dict[int, int] = {}
        upward: dict[int, tuple[int, int]] = {}
        for root in self.references:
            reached = [] if root in depth else [root]
            depth.setdefault(root, 0)
            for bus in reached:
                for neighbour, row in links[bus]:
                    if neighbour not in depth:
                        depth[neighbour], upward[neighbour] = depth[bus] + 1, (bus, row)
                        reached.append(neighbour)
        splitting = {row for _, row in upward.values()}
        for row in self.branches.keys() - splitting:
            one, other = self.branches[row].from_bus, self.branches[row].to_bus
            while one != other:
                if depth[one] < depth[other]:
                    one, other = other, one
                one, on_loop = upward[one]
                splitting.discard(on_loop)
        return splitting


def _islands(buses: dict[int, Bus], branches: dict[int, Branch]) -> list[list[int]]:
    """The connected sets of buses, each in the network's order."""
    neighbours = defaultdict(list)
    for branch in branches.values():
        neighbours[branch.from_bus].append(branch.to_bus)
        neighbours[branch.to_bus].append(branch.from_bus)
    seeds: dict[int, int] = {}
    islands = defaultdict(list)
    for number in buses:
        frontier = [number]
        while frontier:
            if (bus := frontier.pop()) not in seeds:
                seeds[bus] = number
                frontier += neighbours[bus]
        islands[seeds[number]].append(number)
    return list(islands.values())


def supply_notes(network: Network, before: Network | None = None) -> list[str]:
    """What a user must be told about parts that are cut off, and about generators that stand in as a slack.

    With `before`, only what has changed since then. Islands that each have their own reference bus are taken as
    intended, unless they were joined before.
    """
    topology = Topology(network)
    buses = {bus.number: bus for bus in network.buses}
    stand_ins = [number for number in topology.references if buses[number].kind != BusKind.REFERENCE]
    notes = []
    has_dead_load = any(buses[n].gs for island in topology.islands for n in island if n not in topology.buses)
    if stand_ins or has_dead_load or (before is not None and _has_split(Topology(before), topology)):
        largest = max(topology.islands, key=len)
        for island in topology.islands:
            if island is not largest:
                notes.append(f"bus {listing(island)} is cut off from the rest, with {_equipment(network, island)}")
    if stand_ins:
        notes.append(
            f"the generator at bus {listing(stand_ins)} has no reference bus in its island, so it acts as the slack "
            "and does not keep its scheduled output"
        )
    generating = {unit.bus for unit in network.generators if unit.in_service}
    isolated = [
        n
        for n, bus in buses.items()
        if bus.kind == BusKind.ISOLATED and (bus.pd or bus.qd or bus.gs or n in generating)
    ]
    if isolated:
        notes.append(f"bus {listing(isolated)} is isolated (type 4), which leaves out {_equipment(network, isolated)}")
    known = [] if before is None else supply_notes(before)
    return [note for note in notes if note not in known]


def _has_split(before: Topology, after: Topology) -> bool:
    home = {number: k for k, island in enumerate(after.islands) for number in island}
    return any(len({home[number] for number in island}) > 1 for island in before.islands)


def _equipment(network: Network, island: list[int]) -> str:
    members = set(island)
    generation = sum(unit.pg for unit in network.generators if unit.in_service and unit.bus in members)
    load = sum(bus.pd + bus.gs for bus in network.buses if bus.number in members)
    return f"{generation:g} MW of scheduled generation and {load:g} MW of load"
