"""Array types, random streams, distributions, vector arithmetic, and compiling."""
