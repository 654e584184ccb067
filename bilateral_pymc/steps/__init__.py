"""Step methods, which ``pm.sample`` picks by itself for any model with a survey in it."""

from pymc.step_methods import STEP_METHODS

from .latent import CentreStep, LinkStep, PresenceStep
from .parameters import ParameterStep

STEP_METHODS.extend([ParameterStep, CentreStep, PresenceStep, LinkStep])
