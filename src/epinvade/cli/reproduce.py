"""`epinvade reproduce`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import epinvade
from epinvade.cli.options import OutputOptions
from epinvade.errors import InputError
from epinvade.io import strict_json
from epinvade.papers.catalogue import FIGURES, choose


def reproduce(
    *figures: str,
    list_only: Annotated[bool, Parameter(name="--list")] = False,
    full: bool = False,
    out: Path = Path("figures"),
    overwrite: bool = False,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    contacts: Path | None = None,
    places: Path | None = None,
    flows: Path | None = None,
    json: bool = False,
) -> None:
    """Compute the figures of the two papers. The same command carries on where it stopped.

    Args:
        figures: Names such as tizzoni-2b, 2B or S3, or a paper: tizzoni, balcan (every figure).
        list_only: Name the figures, and compute nothing.
        full: Use the papers' sizes and run counts, not the quick ones.
        out: Folder for the pictures, data and scenarios (figures).
        overwrite: Start these figures afresh, replacing what is in --out under their names.
        seed: Seed of the random numbers (1).
        workers: Number of threads (all cores).
        scheduler: Address of a Dask scheduler to run on.
        contacts: Result folder of `epinvade contacts`, for Tizzoni's 1, S1, S2 and Table 1.
        places: Table of places of a second network for balcan-1, such as France's communes.
        flows: Its table of commuters.
        json: Print JSON instead of words.
    """
    names = choose(figures)
    if list_only:
        listed = [{"name": name, "title": FIGURES[name].title} for name in names]
        lines = [f"{figure['name']:<17}{figure['title']}" for figure in listed]
        print(strict_json.dumps({"figures": listed}) if json else "\n".join(lines))
        return
    if (places is None) != (flows is None):
        raise InputError("--places and --flows go together. Give both, or neither.")
    result = epinvade.reproduce(
        *names,
        out=out,
        full=full,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        contacts=contacts,
        network=None if places is None else epinvade.read_network(places, flows),
        overwrite=overwrite,
    )
    OutputOptions(json=json).show(result)
