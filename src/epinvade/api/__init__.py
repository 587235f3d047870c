"""The verbs, and the results that users hold."""
