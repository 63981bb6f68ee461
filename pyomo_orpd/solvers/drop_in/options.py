"""The options of a script that was written for the `ipopt` executable, as options for the Ipopt library."""

import logging
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyomo_orpd.errors import InputError, listing
from pyomo_orpd.solvers.ipopt.options import DEFAULT_OPTION_FILE, can_run_with, read_ipopt_options, read_option_file

_FILE_PREFIX = "OF_"
# What Pyomo logs for the executable, word for word, since scripts look for it.
_PYOMOS_NOTICE = (
    f"A file named '{DEFAULT_OPTION_FILE}' exists in the current working directory, but Ipopt options file options "
    f"(i.e., options that start with 'OF_') were provided. The options file '{DEFAULT_OPTION_FILE}' will be ignored."
)
_OTHER_NAMES = {"maxit": "max_iter", "outlev": "print_level"}
# Values that need a library, or a version, which not every build of Ipopt has.
_NOT_IN_EVERY_BUILD = {
    "file_append": ("yes", "no"),
    "linear_solver": ("ma27", "ma57", "ma77", "ma86", "ma97", "pardiso", "pardisomkl", "spral", "wsmp"),
    "linear_system_scaling": ("mc19",),
    "nlp_scaling_method": ("equilibration-based",),
    "dependency_detector": ("ma28", "wsmp"),
}
_LIBRARY_PATHS = ("hsllib", "pardisolib")


def read_drop_in_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """All of Ipopt's options for one solve, those in its options file included."""
    options = {_OTHER_NAMES.get(name, name): value for name, value in given.items() if value is not None}
    options.pop("solver", None)  # Pyomo's own note of which executable to run
    for_file = [name for name in options if name.startswith(_FILE_PREFIX)]
    for name in for_file:
        options[name.removeprefix(_FILE_PREFIX)] = options.pop(name)
    if not for_file:
        options |= read_option_file(options)  # the file has the last word, as it has for the executable
    elif "option_file_name" in options:
        raise InputError(f"ipopt: {listing(for_file)} would replace the file of 'option_file_name'. Leave out OF_.")
    elif Path(DEFAULT_OPTION_FILE).exists():
        _warn(f"The file {DEFAULT_OPTION_FILE} is not used, because options that start with OF_ replace it.")
        logging.getLogger("pyomo.solvers").warning(_PYOMOS_NOTICE)
    # The file is read already, and Ipopt must not bring back what is removed here.
    return read_ipopt_options("ipopt", _supported(options), []) | {"option_file_name": ""}


def _supported(options: dict[str, Any]) -> dict[str, Any]:
    """The options without those that this build cannot use, which are named in a warning."""
    kept = dict(options)
    paths = tuple((name, str(options[name])) for name in _LIBRARY_PATHS if name in options)
    for name, values in _NOT_IN_EVERY_BUILD.items():
        value = str(options.get(name)).lower()
        if value in values and not can_run_with((name, value), *paths):
            del kept[name]
            instead = "MUMPS" if name == "linear_solver" else "its default"
            _warn(f"This build of Ipopt lacks {name}={value}, so it uses {instead}.")
    unused_solvers = set(_NOT_IN_EVERY_BUILD["linear_solver"]) - {str(kept.get("linear_solver")).lower()}
    idle = [name for name in kept if name.partition("_")[0] in unused_solvers]
    if idle:
        _warn(f"These options belong to a linear solver that does not run, so they are not used: {listing(idle)}.")
    return {name: value for name, value in kept.items() if name not in idle}


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
