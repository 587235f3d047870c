"""The fast engine, whose cost follows the outbreak and not the network."""
