"""Write the generated files in examples/contacts. They say nothing about real people."""

from pathlib import Path

import pandas as pd

from epinvade.contacts.generated import GeneratedWorld

FOLDER = Path(__file__).parent.parent / "examples" / "contacts"


def main() -> None:
    world = GeneratedWorld(users=4000, areas=30, gamma=1.15, seed=0)
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / "generated-areas.geojson").write_text(world.geojson(corners=20))
    for log, blocks in (("locations", world.locations()), ("interactions", world.interactions())):
        packing = {"method": "gzip", "mtime": 0}
        pd.concat(blocks).to_csv(
            FOLDER / f"generated-{log}.csv.gz", index=False, compression=packing
        )


if __name__ == "__main__":
    main()
