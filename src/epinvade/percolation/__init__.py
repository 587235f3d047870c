"""Thresholds, forecasts and rankings on a concrete network, without simulating."""
