"""Compare every method on all basic sectors up to a size: ``python examples/sweep.py 6``."""

import itertools
import sys

import tn

largest = int(sys.argv[1]) if len(sys.argv) > 1 else 5
failures = 0
for sites in range(2, largest + 1):
    for species in range(1, sites):
        for cuts in itertools.combinations(range(1, sites), species):
            sector = [b - a for a, b in itertools.pairwise((0, *cuts, sites))]
            report = tn.compare(sector, time_limit=2)
            skipped = [name for name, check in report.checks.items() if check.status == "skipped"]
            print(sector, "ok" if report.ok else report, *(f"({name} skipped)" for name in skipped))
            failures += not report.ok
print(failures, "sectors failed")
sys.exit(failures > 0)
