"""Every kind of device."""

from pyomo_orpd.cases.opf.plant_tables import PLANTS
from pyomo_orpd.cases.study import Study
from pyomo_orpd.errors import InputError, suggestion
from pyomo_orpd.models.network.devices.base import Device
from pyomo_orpd.models.network.devices.branches import Branches
from pyomo_orpd.models.network.devices.buses import Buses
from pyomo_orpd.models.network.devices.dc_lines import DcLines
from pyomo_orpd.models.network.devices.dispatchable_loads import DispatchableLoads
from pyomo_orpd.models.network.devices.dispatched_generators import DispatchedGenerators
from pyomo_orpd.models.network.devices.generators import Generators
from pyomo_orpd.models.network.devices.inverters import Inverters
from pyomo_orpd.models.network.devices.loads import Loads
from pyomo_orpd.models.network.devices.phase_shifters import PhaseShifters
from pyomo_orpd.models.network.devices.shares import ActiveShares, ReactiveShares
from pyomo_orpd.models.network.devices.shunts import Shunts
from pyomo_orpd.models.network.devices.statcoms import Statcoms
from pyomo_orpd.models.network.devices.storage import Stores
from pyomo_orpd.models.network.devices.svcs import Svcs
from pyomo_orpd.models.network.devices.taps import Taps
from pyomo_orpd.models.network.devices.tcscs import Tcscs
from pyomo_orpd.models.network.devices.unit_limits import UnitLimits
from pyomo_orpd.models.network.devices.unit_ratings import UnitRatings

# Add a new kind at the end. The order shapes the model, and a stored comparison resumes only on the same model.
DEVICES: list[type[Device]] = [
    Buses, Generators, DispatchedGenerators, Loads, Taps, Shunts, Branches,
    ActiveShares, ReactiveShares, UnitLimits, DispatchableLoads, DcLines,
    Stores, Inverters, Svcs, Statcoms, Tcscs, PhaseShifters, UnitRatings,
]  # fmt: skip


def kinds_in(study: Study) -> list[type[Device]]:
    """The kinds that a study has. A table of the study that no kind reads is an error."""
    optional = [kind.name for kind in DEVICES if kind.is_optional]
    for name, tables in study.devices.items():
        if name not in optional:
            advice = suggestion(name, [*optional, *PLANTS])
            raise InputError(f"{tables[-1].error('', 'unknown kind of device')} {advice}")
    return [kind for kind in DEVICES if kind.is_in(study)]
