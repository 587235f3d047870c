"""The papers' formulas, and percolation on a concrete network."""
