"""One recipe for each figure of the two papers."""
