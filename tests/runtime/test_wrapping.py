import itertools

from helpers import python
from tn.contraction.simplifying.sparse.graph import MODULUS_LIMIT, times
from tn.runtime import jit
from tn.runtime.wrapping import HASH_FACTOR, multiply_add


def _both(a, b, c, modulus):
    return multiply_add(a, b, c), times(a % modulus, b % modulus, modulus)


def test_wrapped_products_are_exact_in_both_modes():
    both = jit.kernel(_both)
    numbers = [0, 1, -1, 2**31, HASH_FACTOR, 2**63 - 1, -(2**63)]
    moduli = [2, 1009, MODULUS_LIMIT - 27]
    for a, b, c, modulus in itertools.product(numbers, numbers, numbers, moduli):
        expected = (a * b + c) % 2**63, a * b % modulus
        assert both(a, b, c, modulus) == expected
        assert both.sized(10**9)(a, b, c, modulus) == expected


def test_no_kernel_lets_a_signed_integer_wrap():
    """Interpret the kernels with machine integers for `int`, which report their overflow."""
    code = """
import types, warnings
from fractions import Fraction
import numpy as np
from tn.runtime import jit

def narrowed(self, function, *options, original=jit.Kernel.__init__, **keywords):
    def narrow(*args):
        scope = function.__globals__ | {"int": np.int64}
        return types.FunctionType(function.__code__, scope)(*args)
    original(self, narrow, *options, **keywords)

jit.Kernel.__init__ = narrowed
jit._interpreter_allowance = 10**15
warnings.simplefilter("error")
import tn
tn.weight("0123" * 400), tn.weight("0" * 40 + "1" + "2" * 40), tn.weight("024135")
tn.steady_state((1,) * 6), tn.steady_state((60, 1, 1))
tn.asep.weight("0123" * 3, Fraction(1, 3)), tn.correlation((4,) * 4, {0: 1, 1: 2, 2: 0})
long = np.arange(9).reshape(3, 3).astype(object) ** 30
print(tn.contract("ab,bc,ca", long, long, long, method="sparse") == (long @ long @ long).trace())
"""
    assert python(code) == "True\n"
