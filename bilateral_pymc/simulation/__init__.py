"""Simulated surveys."""

from .designs import grid_design
from .population import simulate

__all__ = ["grid_design", "simulate"]
