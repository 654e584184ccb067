"""Simulate and fit, many times over."""
