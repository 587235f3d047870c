"""The papers' degree-block theory of the invasion threshold."""
