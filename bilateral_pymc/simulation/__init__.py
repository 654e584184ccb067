"""Simulated surveys: from a design and parameter values, or from a fit."""

from .designs import grid_design
from .population import simulate
from .recording import as_recorded, replicate

__all__ = ["as_recorded", "grid_design", "replicate", "simulate"]
