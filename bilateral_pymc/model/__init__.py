"""From a survey to a PyMC model."""
