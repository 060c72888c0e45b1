"""What vector lanes and a second core each gain in the trace: ``python benchmarks/trace.py``."""

import tn
from harness import duration, heading, machine, median_time, ratio, row, shuffled
from tn.lines.trace import LANES, trace
from tn.runtime.run import Run
from tn.states.sector import basic_word, log2_weight_bound
from tn.tasep.one_word.sparse_ring import rings

WORDS = {
    "4 × 40 ascending": sorted(shuffled((40,) * 4, 1)),
    "11 × 1, seed 3": shuffled((1,) * 11, 3),
    "8 × 200, seed 1": shuffled((200,) * 8, 1),
}

if __name__ == "__main__":
    machine()
    heading("word", "thinnest bond", "one lane", f"{LANES} lanes", "gain", "and two cores", "gain")
    for title, config in WORDS.items():
        word, sector = basic_word(config)
        ring = list(rings(word, sector, None, Run()))[-1][0].ring
        arguments = ring, int(log2_weight_bound(sector)), Run()
        assert trace(*arguments) == tn.weight(config)
        scalar, lanes, both = (
            median_time(trace, *arguments, lanes=lanes, threads=threads, repeats=3)
            for lanes, threads in [(1, 1), (LANES, 1), (LANES, 2)]
        )
        gains = duration(lanes), ratio(scalar, lanes), duration(both), ratio(lanes, both)
        row(title, ring.dims.min(), duration(scalar), *gains)
