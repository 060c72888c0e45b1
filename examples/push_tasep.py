"""The ASEP polynomials at q = 1 are the steady state of the t-PushTASEP (arXiv:2403.10485)."""

from collections import Counter
from fractions import Fraction

import tn


def outcomes(state, site, carried, t):
    """Yield (state, probability) once the label `carried`, pushed from `site`, has settled."""
    if carried == 0:
        yield state, 1
        return
    ahead = [(site + step) % len(state) for step in range(1, len(state))]
    weaker = [place for place in ahead if state[place] is not None and state[place] < carried]
    for k, place in enumerate(weaker):
        chance = t**k / sum(t**j for j in range(len(weaker)))
        landed = (*state[:place], carried, *state[place + 1 :])
        for final, rest in outcomes(landed, place, state[place], t):
            yield final, chance * rest


def net_flow(weights, x, t):
    """Return the master equation's rate of change of every weight. Site j rings at rate 1/x_j."""
    flow = Counter()
    for state, weight in weights.items():
        for site, label in enumerate(state):
            lifted = (*state[:site], None, *state[site + 1 :])
            for final, chance in outcomes(lifted, site, label, t):
                flow[tuple(part or 0 for part in final)] += weight * chance / x[site]
                flow[state] -= weight * chance / x[site]
    return flow


if __name__ == "__main__":
    x, t = [1, 2, Fraction(1, 2), 3], Fraction(1, 3)
    weights = tn.macdonald.family((3, 1, 1, 0), x=x, q=1, t=t)
    total = tn.macdonald.P((3, 1, 1), 4, x=x, q=1, t=t)
    for state, weight in weights.items():
        print(*state, "", weight / total)
    print("stationary:", not any(net_flow(weights, x, t).values()))
