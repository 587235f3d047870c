"""SIR with commuting in gemlib, timed. `benchmarks/peer_cases.py` runs it, on one core.

    python run_gemlib.py CASE.npz

It prints one JSON line: CPU seconds per run, each run's attack rate, and gemlib's version.

Where the model differs from epinvade's:
- Nobody travels. Each place's residents, infectious ones too, are spread over the places that
  they visit in the stationary shares, and infection takes two sparse products a step. So a
  fraction of a case is present wherever its neighbours commute, whereas ours travel whole.
- gemlib turns a rate into the chance 1 - exp(-rate * step). It is given the rates that make its
  chances ours, so recovery has the chance mu * step and R0 is the same.

The settings are the fastest of those tried: single precision, as in gemlib's manual, JAX's "rbg"
generator, and one compiled run at a time. Double precision and batches of runs each take about
twice as long. Single precision rounds a chance of infection to a multiple of 6e-8.
"""

import json
import sys
import time
from typing import Any

import gemlib
import jax
import jax.numpy as jnp
import numpy as np
from gemlib.distributions import DiscreteTimeStateTransitionModel
from jax.experimental.sparse import BCOO
from scipy.sparse import csr_array, diags_array, eye_array

Case = dict[str, Any]
PRECISION = np.float32
INCIDENCE = np.array([[-1, 0], [1, -1], [0, 1]], dtype=PRECISION)


def stationary_shares(case: Case) -> csr_array:
    """The share of each row's residents who are in each column's place."""
    places = len(case["population"])
    links = (case["rate"] * case["stay"], (case["origin"], case["destination"]))
    odds = csr_array(links, shape=(places, places)) + eye_array(places)
    return diags_array(1 / odds.sum(axis=1)) @ odds


def build_model(case: Case) -> DiscreteTimeStateTransitionModel:
    people, infected, step = case["population"], case["infected"], float(case["step"])
    shares = stationary_shares(case)
    exposure = diags_array(case["beta"] * step / (shares.T @ people)) @ shares.T
    visits, contacts = (
        BCOO.from_scipy_sparse(matrix.tocsr().astype(PRECISION)) for matrix in (shares, exposure)
    )

    def infection(_step: jax.Array, state: jax.Array) -> jax.Array:
        risk_by_place = -jnp.expm1(-(contacts @ state[:, 1]))
        return -jnp.log1p(-(visits @ risk_by_place))

    def recovery(_step: jax.Array, _state: jax.Array) -> jax.Array:
        return jnp.asarray(-np.log1p(-case["mu"] * step), PRECISION)

    # Time is counted in steps, so that rounding cannot add one.
    return DiscreteTimeStateTransitionModel(
        transition_rate_fn=(infection, recovery),
        incidence_matrix=INCIDENCE,
        initial_state=np.column_stack([people - infected, infected, 0 * people]).astype(PRECISION),
        num_steps=round(case["days"] / step),
    )


def main(path: str) -> None:
    case = dict(np.load(path))
    model = build_model(case)
    keys = list(jax.random.split(jax.random.key(int(case["seed"]), impl="rbg"), int(case["runs"])))
    sample = jax.jit(lambda key: model.sample(seed=key)).lower(keys[0]).compile()
    seconds, attack_rates = 0.0, []
    for key in keys:
        start = time.process_time()
        events = sample(key).block_until_ready()
        seconds += time.process_time() - start
        cases = np.asarray(events)[..., 0].sum(dtype=float)
        attack_rates.append(float(cases / case["population"].sum()))
    report = {"seconds": seconds / len(keys), "attack_rates": attack_rates}
    print(json.dumps(report | {"version": gemlib.__version__}))


if __name__ == "__main__":
    main(sys.argv[1])
