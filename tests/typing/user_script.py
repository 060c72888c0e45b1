"""A user's script, which ``mypy --strict`` must accept with exactly these types."""

from fractions import Fraction
from typing import assert_type

import sympy

import tn

third, t = Fraction(1, 3), sympy.Symbol("t")

assert_type(tn.weight("0123"), int)
assert_type(tn.weight("01", z=[third, 2]), Fraction)
assert_type(tn.weight("01", z=[0.5, 2]), float)
assert_type(tn.probability([0, 1, 2]), Fraction)
assert_type(tn.plan("0123"), tn.Plan)
assert_type(tn.plan("i,i", [1], [2]), tn.NetworkPlan)
assert_type(tn.compare((1, 1)).checks["table"], tn.Check)
assert_type(tn.simulate((1, 1), 1), tn.Trajectory)
assert_type(tn.crystal.find_counterexample((1, 1), 1, 1), tn.crystal.Counterexample | None)

print(tn.truncation_study("0012233").weights, tn.truncation_study(tn.Sector((1, 1))).weights)
assert_type(tn.truncation_study("012", t=0.5, fock_dims=[2]), tn.ConfigurationStudy)

assert_type(tn.asep.weight("012", 2), Fraction)
assert_type(tn.asep.weight("012", third, fock_dim=2, max_memory="1GB"), Fraction)
assert_type(tn.asep.weight("012", 0.5), float)
assert_type(tn.asep.weight("012", t), sympy.Expr)
assert_type(tn.weight("012", t=2, fock_dim=2), Fraction)
assert_type(tn.weight("012", t=0.5), float)
assert_type(tn.weight("012", t=t), sympy.Expr)
assert_type(tn.probability("012", t=third), Fraction)
assert_type(tn.probability("012", t=0.5, time_limit=1), float)
assert_type(tn.steady_state((1, 1, 1), t=third)["012"], Fraction)
assert_type(tn.steady_state((1, 1, 1), t=0.5)["012"], float)
assert_type(tn.correlation((1, 1, 1), {0: 1}), Fraction)
assert_type(tn.correlation_profile((1, 1, 1), 0, 1, t=0.5), list[float])
assert_type(tn.current((1, 1, 1), 1, t=t), sympy.Expr)
assert_type(tn.current((1, 1, 1)), Fraction)

table: tn.SteadyState = tn.steady_state((1, 1, 1))
assert_type(tn.steady_state((1, 1, 1))["012"], int)
assert_type(tn.steady_state((1, 1, 1)).probability("012"), Fraction)
assert_type(tn.asep.steady_state((1, 1, 1), third).total_weight, Fraction)
assert_type(tn.asep.steady_state((1, 1, 1), 0.5).probability("012"), float)

assert_type(tn.weights(["012", [0, 1]]), list[int])
assert_type(tn.asep.probability("012", 0.5), float)
assert_type(tn.asep.log_weight("012", third), float)
assert_type(tn.estimate_correlation((1, 1), {0: 1}, 10, t=0.5), tn.Estimate)
chain = tn.OpenChain(3, 1, third, t=0.25)
print(tn.current(chain), tn.correlation(chain, {0: 1}), tn.truncation_study(chain).weights)
print(tn.sample(chain, 5), tn.compare(chain).ok, chain.density())
model = tn.Model("01", {("10", "01"): 1})
systems: list[tn.Sector | tn.OpenChain | tn.Model] = [tn.Sector((1, 1)), chain, model]
for system in systems:
    assert_type(system.L + system.size, int)
    print(system.probability(system.states[0]), system.probabilities(), system.density())
