"""`python -m epinvade`."""

from epinvade.cli.main import run

run()
