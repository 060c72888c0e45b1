"""The rates of an open chain, its symmetries, and when they leave one steady state."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from tn.arithmetic.number_types import rate_type
from tn.runtime.errors import InputError


class Rates(NamedTuple):
    """A particle enters at `alpha` and leaves at `gamma` on the left, and at `delta` and `beta` on
    the right. It hops to the right at 1 and to the left at `t`."""

    alpha: Any
    beta: Any
    gamma: Any
    delta: Any
    t: Any


class Frame(NamedTuple):
    """An equivalent chain, whose sites may be `reversed` and its particles and holes `exchanged`.

    The original's current is this one's times `pace`.
    """

    rates: Rates
    reversed: bool = False
    exchanged: bool = False
    pace: Any = 1

    def mirrored(self) -> Frame:
        """Holes move to the left as particles do to the right."""
        alpha, beta, gamma, delta, t = self.rates
        rates = Rates(beta, alpha, delta, gamma, t)
        return Frame(rates, not self.reversed, not self.exchanged, self.pace)

    def turned(self) -> Frame:
        """Seen from the other side, and with a slower clock, t becomes 1/t."""
        alpha, beta, gamma, delta, t = self.rates
        rates = Rates(delta / t, gamma / t, beta / t, alpha / t, 1 / t)
        return Frame(rates, not self.reversed, self.exchanged, -t * self.pace)


def frames(rates: Rates) -> list[Frame]:
    """Return the chain and, unless t is 0, the turned one. The one with the lesser t is first."""
    own = Frame(rates)
    if rates.t == 0:
        return [own]
    return [own.turned(), own] if rate_type(rates.t).exceeds_one(rates.t) else [own, own.turned()]


def frame_with_exit(rates: Rates) -> Frame | None:
    """Return an equivalent chain whose beta is not 0, if there is one."""
    every = (frame for own in frames(rates) for frame in (own, own.mirrored()))
    return next((frame for frame in every if frame.rates.beta != 0), None)


def decay_ratio(rates: Rates, second_class: int) -> tuple[float, float, float]:
    """Return the growth of ⟨W|d⟩ and of ⟨d|V⟩ with d, and of a truncated product's terms."""
    alpha, beta, gamma, delta, t = rates

    def growth(entering: Any, leaving: Any) -> float:
        half = float((1 - t - entering + leaving) / (2 * entering))
        return abs(half) + math.hypot(half, math.sqrt(leaving / entering))

    left, right = growth(alpha, gamma), growth(beta, delta)
    return left, right, left * right * float(t) ** second_class


def convergent_frame(rates: Rates, second_class: int) -> Frame:
    """Return the chain whose truncated product converges, or refuse. Symbols are taken on trust."""
    frame = frames(rates)[0]
    if rates.t == 1:
        cause = "at t = 1 the oscillator's relations are empty"
    elif 0 in (frame.rates.alpha, frame.rates.beta):
        ends = "gamma and delta" if frame.reversed else "alpha and beta"
        cause = f"its boundary vectors need {ends} above 0"
    elif not rate_type(*rates).ordered:
        return frame
    elif (ratio := decay_ratio(frame.rates, second_class)[2]) > 1 - 1e-12:
        cause = f"each further Fock state counts {ratio:.4g} times as much as the last"
    else:
        return frame
    raise InputError(f"the truncated product diverges: {cause}; leave out fock_dim")


def require_unique(rates: Rates, sites: int, second_class: int) -> None:
    """Refuse rates at which the chain's fate depends on how it starts."""
    alpha, beta, gamma, delta, t = (rate != 0 for rate in rates)
    if second_class == sites:
        return
    if not (alpha or beta or gamma or delta):
        cause = "no particle enters or leaves"
    elif t or alpha or beta or sites == 1 or (sites == 2 and gamma and delta and not second_class):
        return
    else:
        cause = "with t = alpha = beta = 0 the particles jam in more than one way"
    raise InputError(f"the steady state is not unique: {cause}")
