"""Frozen, validated values that describe a scenario. No input or output."""
