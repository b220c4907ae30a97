"""Flows that are sums of modes: their bases, the stochastic model, forecasts and samples."""
