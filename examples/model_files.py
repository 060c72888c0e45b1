"""Read a UAI model or a DIMACS formula as a network, and sum it.

``python examples/model_files.py FILE...`` prints each file's partition function or model count,
which for a weighted formula is an exact fraction.
Without a file it takes those in ``models``. Evidence for ``name.uai`` is in ``name.uai.evid``.
"""

import itertools
import math
import re
import sys
from fractions import Fraction
from pathlib import Path

import flint
import numpy as np

import tn

LONGEST_TABLE = 10


def read_text(path):
    data = Path(path).read_bytes()
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")


def read_evidence(path):
    """Return {variable: value} from a count and that many pairs."""
    if not Path(path).exists():
        return {}
    count, *numbers = map(int, read_text(path).split() or [0])
    if len(numbers) != 2 * count:
        raise ValueError(f"{path} announces {count} pairs, but holds {len(numbers)} numbers")
    return dict(zip(numbers[::2], numbers[1::2], strict=True))


def read_uai(path):
    """Return the (table, variables) of each factor, with the evidence fixed."""
    words = iter(read_text(path).split())

    def take(count, kind=int):
        taken = [kind(word) for _, word in zip(range(count), words, strict=False)]
        if len(taken) < count:
            raise ValueError(f"{path} ends too early")
        return taken

    if take(1, str) not in (["MARKOV"], ["BAYES"]):
        raise ValueError(f"{path} does not start with MARKOV or BAYES")
    sizes = take(*take(1))
    scopes = [take(*take(1)) for _ in range(*take(1))]
    tables = [np.reshape(take(*take(1), float), [sizes[v] for v in scope]) for scope in scopes]
    if next(words, None) is not None:
        raise ValueError(f"{path} goes on after its last table")
    factors = with_free_variables(list(zip(tables, scopes, strict=True)), dict(enumerate(sizes)))
    seen = read_evidence(f"{path}.evid")
    if not all(0 <= v < len(sizes) and 0 <= value < sizes[v] for v, value in seen.items()):
        raise ValueError(f"the evidence for {path} names a variable or a value that it lacks")
    return [
        (
            table[(*(seen.get(v, slice(None)) for v in scope), ...)],
            [v for v in scope if v not in seen],
        )
        for table, scope in factors
    ]


def clause_table(clause):
    table = np.ones((2,) * len(clause), np.int8)
    table[tuple(int(literal < 0) for literal in clause)] = 0
    return table, list(map(abs, clause))


def weight_tables(lines, variables, path):
    """Return an exact table for each variable that has lines ``c p weight LITERAL WEIGHT 0``."""
    weights = {}
    for words in map(str.split, lines):
        if words[:3] != ["c", "p", "weight"]:
            continue
        if len(words) < 5 or words[5:] not in ([], ["0"]):
            raise ValueError(f"{path} has no literal and real weight in {' '.join(words)!r}")
        literal = int(words[3])
        if not 0 < abs(literal) <= variables or literal in weights:
            raise ValueError(f"{path} weighs the literal {literal} twice, or has no such variable")
        weights[literal] = Fraction(words[4])
    for literal in weights:
        if -literal not in weights:  # Counters differ on whether the other is 1, or 1 less this.
            raise ValueError(f"{path} weighs the literal {literal}; give {-literal} a weight too")
    return [(np.array([weights[-v], weights[v]]), [v]) for v in weights if v > 0]


def read_dimacs(path):
    """Return a (table, variables) for each clause, 1 wherever it holds, and for each weight."""
    lines = read_text(path).partition("\n%")[0].splitlines()
    if any(re.match(r"\s*c\s+(p\s+show|ind)\s", line) for line in lines):
        raise ValueError(f"{path} asks for a projected count")
    rows = [line.split() for line in lines if line.strip()[:1] not in ("", "c")]
    header = rows.pop(0) if rows else []
    if header[:2] != ["p", "cnf"] or len(header) < 4:
        raise ValueError(f"{path} does not start with 'p cnf'")
    clauses = [[]]
    for literal in (int(word) for row in rows for word in row):
        if literal:
            clauses[-1].append(literal)
        else:
            clauses.append([])
    if clauses.pop() or len(clauses) != int(header[3]):
        raise ValueError(f"{path} does not hold {header[3]} clauses that each end in 0")
    variables = int(header[2])
    if any(abs(literal) > variables for clause in clauses for literal in clause):
        raise ValueError(f"{path} has more than the {variables} variables that it announces")
    helpers = itertools.count(variables + 1)
    factors = weight_tables(lines, variables, path)
    for clause in clauses:
        while len(clause) > LONGEST_TABLE:  # A new variable says whether the first literals hold.
            holds, scope = clause_table(clause[:LONGEST_TABLE])
            helper = next(helpers)
            factors.append((np.stack([1 - holds, holds]), [helper, *scope]))
            clause[:LONGEST_TABLE] = [helper]
        factors.append(clause_table(clause))
    return with_free_variables(factors, dict.fromkeys(range(1, variables + 1), 2))


def with_free_variables(factors, sizes):
    """A variable that no factor has is still summed over."""
    used = {variable for _, scope in factors for variable in scope}
    return factors + [(np.ones(size, np.int8), [v]) for v, size in sizes.items() if v not in used]


def read(path):
    """Return a file as the arguments of `tn.contract`, and whether its tables are all 0 or 1."""
    factors = read_uai(path) if Path(path).suffix.lower() == ".uai" else read_dimacs(path)
    factors = factors or [(np.array(1), [])]  # The one assignment of no variables.
    counts = all(np.isin(table, (0, 1)).all() for table, _ in factors)
    arguments = []
    for table, scope in factors:
        arguments += [table.astype(np.int64) if counts else table, scope]
    return [*arguments, []], counts


if __name__ == "__main__":
    samples = Path(__file__).with_name("models")
    for name in sys.argv[1:] or [samples / "chain.uai", samples / "path.cnf"]:
        arguments, counts = read(name)
        if counts:
            print(f"{Path(name).name}: {flint.fmpz(tn.contract(*arguments))} solutions")
        elif any(table.dtype == object for table in arguments[:-1:2]):
            total = tn.contract(*arguments)
            print(f"{Path(name).name}: Z = {flint.fmpq(total.numerator, total.denominator)}")
        else:
            mantissa, exponent = tn.contract(*arguments, dtype=float, strip_exponent=True)
            logarithm = math.log10(abs(mantissa)) + exponent if mantissa else -math.inf
            print(f"{Path(name).name}: log10 {'-Z' if mantissa < 0 else 'Z'} = {logarithm:.10f}")
