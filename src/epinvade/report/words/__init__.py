"""The sentences of each kind of result: one module a kind, named as its verb."""
