"""Measure speed, as ratios to peers in the same run: python benchmarks/run.py [NAME ...]"""

import sys

import commands
import dispatch
import large
import opf
import power_flows
import states
import whole_solves
from threadpoolctl import threadpool_limits

BENCHMARKS = {
    "lightsim": power_flows.against_lightsim,
    "injections": power_flows.injections,
    "far": power_flows.far_candidates,
    "pypower": power_flows.against_pypower,
    "threads": power_flows.threads,
    "lindex": power_flows.lindex,
    "growth": power_flows.growth,
    "pso": whole_solves.pso,
    "ipopt": whole_solves.ipopt,
    "check": large.check,
    "check-memory": large.check_memory,
    "grids": large.grids,
    "largest": large.largest,
    "secure": states.secure,
    "pglib": opf.pglib,
    "screening": states.screening,
    "states": states.cost_of_a_state,
    "dispatch": dispatch.evaluations,
    "week": dispatch.week,
    "start": commands.start,
    "jobs": commands.jobs,
    "memory": commands.memory,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    print("| Work | Ours | Peer | Ratio | Target |\n| --- | --- | --- | --- | --- |")
    with threadpool_limits(1):
        for name in sys.argv[1:] or BENCHMARKS:
            for row in BENCHMARKS[name]():
                print(f"| {row.work} | {row.ours} | {row.peer} | {row.ratio:,.2f} | {row.target} |", flush=True)
