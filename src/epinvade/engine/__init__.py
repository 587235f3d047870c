"""One run of a metapopulation model: its structure, its parameters, its state, and two engines."""
