import numpy as np
import pandas as pd
import pytest
from support import chain

import epinvade as ep
from epinvade.model.caveats import caveats

CONTACTS = np.array([[9, 4], [1, 7]])
NAMES = ["young", "old"]
SIR = ep.SIR(r0=1.5, infectious_days=5)


def warned(network, **fields):
    scenario = ep.Scenario(network=network, disease=SIR, groups=ep.Groups(names=NAMES, **fields))
    return " ".join(caveats(scenario, network))


def test_a_matrix_that_breaks_reciprocity_is_pointed_out():
    network, shares = chain([10**6]), ["20%", "80%"]
    assert warned(network, contacts=CONTACTS, population=shares) == ""
    assert "Its transpose fits" in warned(network, contacts=CONTACTS.T, population=shares)
    assert "does not fit either" in warned(network, contacts=CONTACTS, population=[0.5, 0.5])


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_adjusting_keeps_a_locally_rare_group_from_taking_all_contacts(engine):
    network = chain([10**8, 10**5], columns={"y": [2e7, 10], "o": [8e7, 10**5 - 10]})
    fields = {"contacts": CONTACTS, "population": ["y", "o"]}
    assert 'One of "young" in B takes 10,008' in warned(network, **fields)
    assert warned(network, **fields, adjust="density") == ""
    scenario = ep.Scenario(
        network=network,
        disease=ep.SIR(beta=0.05, mu=0.2),
        groups=ep.Groups(names=NAMES, adjust="density", **fields),
        starts=[ep.Start("B", initial=1, group="young")],
        horizon="8h",
    )
    result = ep.simulate(scenario, runs=4000, seed=1, engine=engine)
    # Among the old alone, 4 contacts with 80% become 5, and the 7 of the old become 8.75.
    assert abs(result.runs["cases"].mean() - 0.05 * 5 / 3) < 4 * result.runs["cases"].sem()
    assert result.summary["local_r0"]["min"] == pytest.approx(0.25 * 8.75, rel=0.002)


def test_labels_decide_the_order():
    right = ep.Groups(names=NAMES, contacts=CONTACTS, population=[0.2, 0.8], travel=[0, 1])
    frame = pd.DataFrame(CONTACTS, index=NAMES, columns=NAMES)
    turned = frame.iloc[::-1, ::-1]
    for contacts in (
        *(turned, frame.iloc[::-1], turned.reset_index(drop=True), pd.DataFrame(CONTACTS)),
        turned.to_dict("index"),
    ):
        shares, travel = pd.Series({"old": 0.8, "young": 0.2}), {"old": 1, "young": 0}
        assert ep.Groups(names=NAMES, contacts=contacts, population=shares, travel=travel) == right
    with pytest.raises(ep.InputError, match="population is labelled a, b, but the groups are"):
        right.replace(population=pd.Series({"a": 0.2, "b": 0.8}))
