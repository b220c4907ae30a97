"""Uncertain flows: perturbations, bases, the stochastic model, forecasts and samples."""
