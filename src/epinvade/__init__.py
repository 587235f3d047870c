"""Whether a contagion invades a network of places, at what level of travel, where and when."""
