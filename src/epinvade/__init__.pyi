from . import contacts as contacts
from .api.loading import load as load
from .api.scenarios import read_scenario as read_scenario
from .api.scenarios import write_scenario as write_scenario
from .errors import InputError as InputError
from .model.disease import SEIR as SEIR
from .model.disease import SIR as SIR
from .model.disease import SIRS as SIRS
from .model.disease import SIS as SIS
from .model.disease import Disease as Disease
from .model.disease import Rumour as Rumour
from .model.groups import Groups as Groups
from .model.interventions import Intervention as Intervention
from .model.mobility import Commuting as Commuting
from .model.mobility import Diffusion as Diffusion
from .model.network import Network as Network
from .model.scenario import Scenario as Scenario
from .model.start import Start as Start
from .model.synthetic import Poisson as Poisson
from .model.synthetic import ScaleFree as ScaleFree
from .networks.synthetic import build_network as build_network
from .theory.commuting_formula import CommutingFormula as CommutingFormula
from .theory.degrees import Degrees as Degrees
from .theory.diffusion_formula import DiffusionFormula as DiffusionFormula
from .theory.mapping import build_formula as build_formula

__version__: str
