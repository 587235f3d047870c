"""Who leaves a place, under either kind of travel: the tracked at random, others as a mean."""

from epinvade.engine.fast.reaction import list_drawn
from epinvade.engine.fast.routes import expect_travellers, share_out
from epinvade.engine.fast.shortcuts import Shortcuts
from epinvade.engine.fast.workspace import MeanTravel, Workspace
from epinvade.engine.parameters import Metapopulation
from epinvade.engine.structure import Links
from epinvade.numerics.arrays import Floats
from epinvade.numerics.compiling import inlined, subroutine
from epinvade.numerics.draws import draw, draw_block


@inlined
def draw_senders(
    model: Metapopulation, shortcuts: Shortcuts, work: Workspace, stratum: int, size: int
) -> int:
    """Draw how many of a stratum set out from each of the block's places, at the most travel.

    Lists the slots that send anybody in `chosen`, and returns their number.
    """
    block, kind = work.block, model.table.strata[stratum]
    chance, leaving = block.own_chance, shortcuts.layer.links.leaving
    for slot in range(size):
        place = block.cells[slot]
        own = model.places.group_travel[place, kind.group] if shortcuts.uneven else 1.0
        chance[slot] = min(leaving[place] * shortcuts.most_scale * own * kind.travel, 1.0)
    draw_block(work.sampler, block.after[stratum], chance, block.drawn, size)
    return list_drawn(block, size)


@inlined
def draw_trips(shortcuts: Shortcuts, work: Workspace, sender: int, senders: int) -> int:
    """Share a sender's travellers among its links, in `trips`. Returns how many trips there are."""
    block, leaving = work.block, work.block.drawn
    slot, ahead = block.chosen[sender], block.chosen[min(sender + 1, senders - 1)]
    expect_travellers(shortcuts.outward, block.cells[ahead], leaving[ahead])
    stream = work.sampler.stream
    return share_out(stream, shortcuts.outward, block.cells[slot], leaving[slot], work.trips)


@inlined
def let_go(model: Metapopulation, work: Workspace, index: int) -> float:
    """The people of a trip who go, once it is thinned from the most travel to the present."""
    trip, interventions = work.trips[index], model.interventions
    if not interventions.scale_travel:
        return float(trip.people)
    allowed = work.effects.travel[trip.link] / interventions.most_travel
    return draw(work.sampler.stream, trip.people, allowed)


@subroutine
def set_mean_rates(mean: MeanTravel, links: Links, factors: Floats, share: float) -> None:
    """Move the rates this share of the way to those under the interventions' factors."""
    for place in range(len(mean.leaving)):
        leaving = links.leaving[place]
        if len(factors) > 0:
            leaving = 0.0
            for link in range(links.first[place], links.first[place + 1]):
                wanted = links.rate[link] * factors[link]
                mean.rate[link] = share * wanted + (1 - share) * mean.rate[link]
                leaving += mean.rate[link]
        mean.leaving[place] = leaving
