"""What the numbers in each column of a pandapower net must be."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Rule(NamedTuple):
    """What the numbers of a column must be."""

    wording: str
    holds: Callable[[Any], Any]
    may_be_empty: bool = False
    needed_if: str = ""
    """A flag without which the column plays no part, so that a bad value only gets a warning."""


FINITE = Rule("a finite number", np.isfinite)
_POSITIVE = Rule("a positive number", lambda values: np.isfinite(values) & (values > 0))
_VOLTAGE = Rule("a voltage in per unit, above 0 and up to 2", lambda values: (values > 0) & (values <= 2))
_POWER_FACTOR = Rule("above 0 and up to 1", lambda values: (values > 0) & (values <= 1))
_OPTIONAL = Rule("a finite number or empty", np.isfinite, may_be_empty=True)
_OPTIONAL_POSITIVE = _POSITIVE._replace(may_be_empty=True)
_LIMIT = Rule("a number or empty", lambda values: ~np.isnan(values), may_be_empty=True)
_SIZE = Rule("zero or more, or empty", lambda values: values >= 0, may_be_empty=True)
_DISPATCH_LIMIT = _LIMIT._replace(needed_if="controllable")

_PHASES = "p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar scaling"
_POWER_LIMITS = "min_p_mw max_p_mw min_q_mvar max_q_mvar"
_TAP = "tap_pos tap_neutral tap_step_percent tap_step_degree"
RULES: dict[str, dict[Rule, str]] = {
    "bus": {_POSITIVE: "vn_kv", _SIZE: "min_vm_pu max_vm_pu"},
    "load": {FINITE: "p_mw q_mvar scaling", _DISPATCH_LIMIT: _POWER_LIMITS},
    "sgen": {FINITE: "p_mw q_mvar scaling", _LIMIT: _POWER_LIMITS, _DISPATCH_LIMIT: "sn_mva"},
    "storage": {FINITE: "p_mw q_mvar scaling", _DISPATCH_LIMIT: _POWER_LIMITS},
    "motor": {FINITE: "pn_mech_mw loading_percent scaling", _POSITIVE: "efficiency_percent", _POWER_FACTOR: "cos_phi"},
    "asymmetric_load": {FINITE: _PHASES},
    "asymmetric_sgen": {FINITE: _PHASES},
    "ward": {FINITE: "ps_mw qs_mvar pz_mw qz_mvar"},
    "xward": {FINITE: "ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm", _VOLTAGE: "vm_pu"},
    "shunt": {FINITE: "p_mw q_mvar step", _OPTIONAL_POSITIVE: "vn_kv", _OPTIONAL: "max_step"},
    "gen": {FINITE: "p_mw scaling", _VOLTAGE: "vm_pu", _LIMIT: _POWER_LIMITS, _SIZE: "min_vm_pu max_vm_pu"},
    "ext_grid": {FINITE: "va_degree", _VOLTAGE: "vm_pu", _LIMIT: _POWER_LIMITS},
    "dcline": {
        FINITE: "p_mw loss_percent loss_mw",
        _VOLTAGE: "vm_from_pu vm_to_pu",
        _LIMIT: "max_p_mw min_q_from_mvar max_q_from_mvar min_q_to_mvar max_q_to_mvar",
    },
    "line": {
        FINITE: "r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km",
        _POSITIVE: "length_km parallel",
        _SIZE: "max_loading_percent max_i_ka df",
    },
    "trafo": {
        FINITE: "vk_percent vkr_percent pfe_kw i0_percent shift_degree",
        _POSITIVE: "sn_mva vn_hv_kv vn_lv_kv parallel",
        _OPTIONAL: f"{_TAP} {_TAP.replace('tap_', 'tap2_')}",
        _OPTIONAL_POSITIVE: "df",
        _LIMIT: "tap_min tap_max tap2_min tap2_max",
        _SIZE: "max_loading_percent",
    },
    "trafo3w": {
        FINITE: "vk_hv_percent vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent "
        "pfe_kw i0_percent shift_mv_degree shift_lv_degree",
        _POSITIVE: "sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv",
        _OPTIONAL: _TAP,
        _LIMIT: "tap_min tap_max",
        _SIZE: "max_loading_percent",
    },
    "impedance": {FINITE: "rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu", _POSITIVE: "sn_mva"},
    "switch": {_SIZE: "z_ohm"},
}
"""For each table, the columns that each rule applies to, separated by spaces."""

UNSUPPORTED = ("svc", "ssc", "tcsc", "vsc", "b2b_vsc", "vsc_stacked", "vsc_bipolar")
DC_GRID = ("bus_dc", "line_dc", "source_dc", "load_dc")
