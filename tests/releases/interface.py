"""The public interface as flat dicts of facts, so that a failure names exactly what is missing or changed."""

import inspect
import json
import tempfile
import types

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import typer.main
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory
from releases.models import MODELS, model_of
from support import app, command_json

import pyomo_orpd as orpd


def arguments_of(name, function):
    """A new argument must be optional, and may not move an old one."""
    parameters = inspect.signature(function).parameters.values()
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    required = [each.name for each in parameters if each.default is each.empty and each.kind not in variadic]
    facts = {f"{name}()": f"requires {required}"}
    for position, each in enumerate(parameters):
        place = f" {position}" if each.kind <= each.POSITIONAL_OR_KEYWORD else ""
        default = "" if each.default is each.empty else f", default {each.default!r}"
        facts[f"{name}({each.name})"] = f"{each.kind.description}{place}{default}"
    return facts


def name_facts():
    facts = {}
    for name in orpd.__all__:
        value = getattr(orpd, name)
        if inspect.isclass(value):
            facts |= {f"{name} is a {base.__name__}": True for base in value.__mro__ if base.__module__ == "builtins"}
        else:
            facts |= arguments_of(name, value)
    return facts


def kind_of(value):
    kinds = (bool, int, float, str, dict, tuple, list, np.ndarray, pd.DataFrame, pd.Series, types.NoneType)
    value = value.item() if isinstance(value, np.generic) else value
    return next((kind.__name__ for kind in kinds if isinstance(value, kind)), "object")


def attributes_of(owner, value, names):
    facts = {}
    for name in names.split():
        member = getattr(value, name)
        if inspect.ismethod(member):
            facts |= arguments_of(f"{owner}.{name}", member)
        else:
            facts[f"{owner}.{name}"] = kind_of(member)
        if isinstance(member, pd.DataFrame):
            facts |= {f"{owner}.{name}[{column}]": True for column in member.columns}
    return facts


def seen_by_an_algorithm():
    seen = []

    @orpd.algorithm("release-watcher")
    class Watcher:
        def search(self, run):
            seen.extend([run, (yield run.uniform(4))])
            while True:
                yield run.uniform(4)

    pyo.SolverFactory("orpd.release-watcher").solve(orpd.build_dispatch("ed6"), max_evaluations=12)
    return seen


def objects_of_the_second():
    secure, day, opf = (orpd.check(model_of(name)) for name in ("outages", "opf-day", "opf"))
    solved = orpd.build_opf("ieee14")
    pyo.SolverFactory("orpd.ipopt").solve(solved)
    of_a_state = "name branch generator converged feasible max_violation violations binding loss_mw vm_min vm_max"
    return [
        ("network check", secure, "states outages splitting"),
        ("network check", orpd.check(model_of("day")), "switching_cost"),
        ("outage", secure.outages[0], of_a_state + " limited"),
        ("period", day.states[0], "cost stored_mwh outputs"),
        ("opf check", opf, "cost outputs"),
        ("output", opf.outputs[0], "row name bus mw mvar cost"),
        ("dispatch check", orpd.check(model_of("extras")), "hourly_cost hourly_price curtailed_mw stored_mwh"),
        ("prices", orpd.prices(solved), "active reactive states"),
    ]


def object_facts():
    network, dispatch = orpd.build_orpd("ieee14"), orpd.build_dispatch("ed6", zones=False)
    options = {"seed": 1, "max_evaluations": 200, "raise_exception_on_nonoptimal_result": False}
    outcome = ContribFactory("orpd.pso").solve(orpd.build_dispatch("ed6"), **options).extra_info.outcome
    comparison = orpd.compare(dispatch, "pso,de,ipopt", runs=2, max_evaluations=100, jobs=1, bound=False)
    point, box = orpd.check("ieee30-security"), orpd.reduce(network)
    run, population = seen_by_an_algorithm()
    checked = "feasible max_violation controls violations binding loss_mw "
    documented = [
        ("outcome", outcome, "objective feasible max_violation violations stop message evaluations seconds seed"),
        ("outcome", outcome, "details history"),
        ("progress", outcome.history[-1], "evaluations seconds objective violation"),
        ("comparison", comparison, "runs summary tests ranks histories report"),
        ("network check", point, checked + "deviation mean_deviation lindex eigenvalue reactive_mvar vm_min vm_max"),
        ("network check", point, "converged reserve loadability off_grid"),
        ("dispatch check", orpd.check("deed10", demand=1500), checked + "cost emission"),
        ("limit", point.violations[0], "name value limit unit side amount"),
        ("bound", orpd.bound(dispatch), "lower_bound objective method ignored seconds"),
        ("verdict", orpd.judge(dispatch, "16000"), "verdict claim lower_bound best_found"),
        ("front", orpd.pareto(model_of("continuous"), "loss", "deviation", points=2), "table compromise plot"),
        ("curve", orpd.loadability("ieee14"), "margin load_mw vm weakest_bus limited"),
        ("black box", box, "names lower upper integer x0 evaluate load"),
        ("evaluation", box.evaluate(box.x0[None]), "objective violation squared_violation"),
        ("run", run, "rng uniform dimension budget progress between better keep_better order best fitness partners"),
        ("population", population, "x objective violation"),
        *objects_of_the_second(),
    ]
    facts = {}
    for owner, value, names in documented:
        facts |= attributes_of(owner, value, names)
    for kind, settings in orpd.controls(network).items():
        facts[f"controls[{kind}]"] = list(settings)
    return facts | {"controls[p]": list(np.shape(orpd.controls(dispatch)["p"]))}


def flag_facts():
    facts = {}
    for name, command in typer.main.get_command(app).commands.items():
        facts[name] = f"requires {[each.name for each in command.params if each.required]}"
        for each in command.params:
            takes = "nothing" if getattr(each, "is_flag", False) else "a value"
            usage = f"takes {takes}, count {each.nargs}, repeats {each.multiple}, default {each.default!r}"
            facts |= {f"{name} {word}": usage for word in (*each.opts, *each.secondary_opts)}
    return facts


def key_paths(value, path):
    """The path of each key in a JSON value, apart from bus and branch numbers. The rows of a list count as one."""
    if isinstance(value, dict):
        for key, each in value.items():
            if not key.isdecimal():
                yield f"{path}.{key}"
                yield from key_paths(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from key_paths(each, f"{path}[]")


def json_facts():
    facts = {}
    with tempfile.TemporaryDirectory() as folder:
        for words, status in (
            ("solve ieee14 --max-evaluations=200 -o starts=1 -o ipopt_iterations=20", 0),
            ("solve ieee14 --solver=ipopt --objective=loss=1,lindex=1 --fuzzy --membership=loss=12:14", 0),
            ("solve ed6 --solver=global --no-zones --max-evaluations=200", 0),
            ("compare ieee14 --solvers=pso,de,ipopt --runs=2 --max-evaluations=100 --jobs=1", 0),
            ("check ieee30-security", 1),
            ("check ed6", 0),
            ("check ed6 --no-zones --claim=16000", 0),
            ("bound ieee14", 0),
            ("pareto ieee14 loss deviation --continuous --points=2", 0),
            ("loadability ieee14 --objective=loss --continuous", 0),
            ("reproduce pso --runs=1 --jobs=1", 0),
            ("template ed6 mine", 0),
            ("solve nothing", 2),
            ("solve ieee14 --opf --solver=ipopt", 0),
            ("solve ed6 --solver=ipopt", 0),
            ("check ieee14 --outages --reactive-limits", 1),
            ("compare ed6 --solvers=A=de --sweep=scale=0.4,0.6 --runs=2 --max-evaluations=100 --jobs=1 --no-bound", 0),
            ("pareto ieee14 loss deviation --solver=nsga2 --max-evaluations=1000", 0),
            ("list scipy", 0),
            ("list", 0),
        ):
            answer = command_json(*words.split(), status=status, cwd=folder)
            facts |= dict.fromkeys(key_paths(answer, f"{words}: "), True)
    bundled = {kind: [row["name"] for row in rows] for kind, rows in answer.items() if kind != "warnings"}
    # This file's own algorithms are registered too.
    bundled["solvers"] = [name for name in bundled["solvers"] if not name.startswith("release-")]
    return facts | {f"list: {name} in {kind}": True for kind, names in bundled.items() for name in names}


def components_of(model):
    """Of the states, only the first and the last: the others repeat them."""
    blocks = list(model.state.values()) if model.component("state") is not None else []
    repeated = {id(block) for block in blocks[1:-1]}
    return [each for each in model.component_objects() if id(each.parent_block()) not in repeated]


def component_facts():
    facts = {}
    for name in {name for models in MODELS.values() for name in models} - {"own"}:
        facts |= dict.fromkeys(
            key_paths(json.loads(json.dumps(orpd.controls(model_of(name)))), f"{name}: controls"), True
        )
        for component in components_of(model_of(name)):
            members = component if component.is_indexed() or component.ctype is pyo.Set else ()
            facts[f"{name}: {component.name}"] = " ".join([component.ctype.__name__, *map(repr, members)])
    return dict(sorted(facts.items()))


FACTS = {
    "names": name_facts,
    "objects": object_facts,
    "flags": flag_facts,
    "json": json_facts,
    "components": component_facts,
}
