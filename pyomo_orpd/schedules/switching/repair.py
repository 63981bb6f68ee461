"""The repair that keeps a candidate within the limits on switching."""

import math

import numpy as np

from pyomo_orpd.arrays import Floats, Ints
from pyomo_orpd.engine.native import ops
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.structure.presolve import editable
from pyomo_orpd.schedules.switching.tracks import Columns, Track, Tracks, read_tracks


class SwitchingRepair:
    """The engine's `Projection` onto the limits of switching. The indicators are computed, not searched.

    The devices that are furthest from today's settings keep their change, and the others lose it. Each device then
    takes the nearest path with no more moves than it is allowed.

    After the first period, the box reaches far below each control's range. A value down there means "as in the period
    before", so most candidates hold a setting for many periods, and a search has few coordinates that matter.
    """

    ruler = None

    def __init__(self, problem: Problem, tracks: Tracks) -> None:
        self.tracks, self.problem = tracks, editable(problem)
        self._series = [track.setting for track in tracks.tracks] + list(tracks.unswitched)
        self.variables: Ints = np.unique(np.concatenate([series.free for series in self._series]))
        lower = problem.lower.copy()
        for series in self._series:
            later = series.places[1:][series.places[1:] >= 0]
            # A random candidate then gives the control a new value about once in all these periods.
            lower[later] -= (problem.upper - problem.lower)[later] * len(later)
        self.lower, self.upper = lower[self.variables], problem.upper[self.variables]
        self.settled_rows = self.handled_rows = tracks.rows
        self.problem.computed = self._indicator_nodes()

    def _indicator_nodes(self) -> dict[int, int]:
        graph = self.problem.graph
        nodes: dict[int, int] = {}

        def differs(one: Ints, other: Ints | int) -> Ints:
            return graph.each(ops.SUB, ops.ONE, graph.each(ops.EQ, one, other))

        for track in self.tracks.tracks:
            if len(track.moved.places):
                levels = self._nodes(track)
                moves = graph.each(ops.MAX, differs(levels[1:], levels[:-1]), graph.constants(track.moved.lower))
                nodes |= dict(zip(track.moved.places.tolist(), moves.tolist(), strict=True))
        for device in self.tracks.devices:
            tracks = [self.tracks.tracks[k] for k in device.tracks]
            changes = np.concatenate([differs(self._nodes(each), graph.constant(each.today)) for each in tracks])
            nodes[int(device.changed.places[0])] = graph.fold(ops.MAX, changes, graph.constant(device.changed.lower[0]))
        return {j: node for j, node in nodes.items() if j >= 0}

    def _nodes(self, track: Track) -> Ints:
        places, lower, _ = track.setting
        return np.where(places >= 0, self.problem.leaves[places], self.problem.graph.constants(lower))

    def __call__(self, wanted: Floats) -> Floats:
        values = np.zeros((len(wanted), self.variables[-1] + 1))
        values[:, self.variables] = wanted
        for series in self._series:
            series.write(values, _held_where_below(values, series))
        if self.tracks.devices:
            self._undo_least_changes(values)
        for track in self.tracks.tracks:
            if len(track.moved.places):
                track.setting.write(values, track.nearest_paths(track.setting.read(values)))
        return np.ascontiguousarray(values[:, self.variables])

    def _undo_least_changes(self, values: Floats) -> None:
        tracks = self.tracks
        claims = tracks.distances_from_today(values)
        claims[:, [tracks.must_change(device) for device in tracks.devices]] = math.inf
        claims[:, [device.changed.upper[0] < 1 for device in tracks.devices]] = -math.inf
        ranks = np.argsort(np.argsort(-claims, axis=1, kind="stable"), axis=1)
        is_undone = ((ranks + 1 > tracks.max_changes) & (claims < math.inf)) | (claims == -math.inf)
        for device, undone in zip(tracks.devices, is_undone.T, strict=True):
            for track in (tracks.tracks[k] for k in device.tracks):
                values[np.ix_(undone, track.setting.free)] = track.today


def _held_where_below(values: Floats, series: Columns) -> Floats:
    """The values of one control in each period. One that is below its range repeats the period before."""
    is_given = (values[:, series.places] >= series.lower) | (series.places < 0)
    last_given = np.maximum.accumulate(np.where(is_given, np.arange(len(series.places)), 0), axis=1)
    return np.clip(np.take_along_axis(series.read(values), last_given, axis=1), series.lower, series.upper)


def switching_repair(problem: Problem) -> SwitchingRepair | None:
    """None if no limit on switching has a free setting to act on."""
    tracks = read_tracks(problem)
    if tracks is None or not tracks.rows.any() or not any(len(each.setting.free) for each in tracks.tracks):
        return None
    return SwitchingRepair(problem, tracks)
