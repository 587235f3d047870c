"""How contacts scale with the population of an area."""
