"""`python -m epinvade`."""

from epinvade.cli.main import main

raise SystemExit(main())
