"""Networks that epinvade makes or ships: synthetic, modelled and bundled."""
