"""The pictures of each kind of result: one module a kind, each with its `PRESENTATION`."""
