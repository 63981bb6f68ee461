"""Records what test_release.py compares with. Run it on the code of the newest release: see data/README.md."""

import json
import shutil
import tempfile
from pathlib import Path

import pyomo.environ as pyo
from releases.interface import FACTS
from releases.models import MODELS, RELEASES
from releases.stored import COMPARISONS, CONTROL_FORMATS, SAVED_MODELS

import pyomo_orpd as orpd

*EARLIER, NEWEST = RELEASES


def record_interface():
    """Only the facts that no earlier release has."""
    for kind, find_facts in FACTS.items():
        known = {fact for each in EARLIER for fact in json.loads((RELEASES[each] / f"{kind}.json").read_text())}
        added = {fact: value for fact, value in find_facts().items() if fact not in known}
        (RELEASES[NEWEST] / f"{kind}.json").write_text(json.dumps(added, indent=0) + "\n")


def record_comparisons():
    for (version, name), compare in COMPARISONS.items():
        if version == NEWEST:
            (RELEASES[version] / name).mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory() as folder:
                compare(folder, runs=1)
                for file in ("experiment.json", "runs.jsonl"):
                    shutil.copy(Path(folder) / file, RELEASES[version] / name)


def record_results():
    folder, objectives = RELEASES[NEWEST] / "results", {}
    for name in SAVED_MODELS:
        model = MODELS[NEWEST][name]()
        outcome = pyo.SolverFactory("orpd.ipopt").solve(model).outcome
        assert outcome.feasible, name
        objectives[name] = outcome.objective
        for suffix in (*CONTROL_FORMATS, "m") if name == "opf" else CONTROL_FORMATS:
            orpd.save(model, folder / f"{name}.{suffix}")
    (folder / "objectives.json").write_text(json.dumps(objectives, indent=0) + "\n")


if __name__ == "__main__":
    print("Recording release", NEWEST, "from", orpd.__file__)
    record_interface()
    record_comparisons()
    record_results()
