"""`tn.contract` on networks of others, search included: ``python benchmarks/models.py --help``.

Without a folder of UAI and DIMACS files it runs lattices. Every value is checked against ours.
"""

import argparse
import contextlib
import math
import multiprocessing
import statistics
import sys
from pathlib import Path

import numpy as np

import model_peers
from harness import cap_memory, duration, earlier_tree, heading, machine, ratio, row, timed

sys.path.append(str(Path(__file__).parents[1] / "examples"))


def interleaved(network):
    return [*(part for tensor in network for part in (tensor.data, tensor.inds)), ()]


def lattices_by_name():
    import lattices

    return {
        "alternating sign matrices, 22": lattices.alternating_sign_matrices(22),
        "hard squares, 26 × 26": lattices.hard_squares(26),
        "3-colourings, 15 × 15": lattices.colourings(15),
        "dimers, 20 × 20": lattices.dimers(20),
        "12 queens": lattices.queens(12),
        "independent sets, partial 14-tree": lattices.partial_tree(200, 14, 1),
    }


def subjects(folder):
    if folder is None:
        return {name: interleaved(network) for name, network in lattices_by_name().items()}
    import model_files

    paths = sorted(path for path in folder.iterdir() if path.suffix in (".uai", ".cnf"))
    return {path.name.partition(".")[0]: model_files.read(path)[0] for path in paths}


def serve(connection, tree):
    """Time the calls that arrive. A `tree` is the folder of another version of the package."""
    cap_memory()
    if tree is not None:
        sys.path.insert(0, str(tree))
    while True:
        try:
            function, *arguments = connection.recv()
        except EOFError:  # The benchmark has ended.
            return
        try:
            connection.send(timed(function, *arguments))
        except Exception as error:  # A peer may raise anything.
            connection.send("refused" if "TooLarge" in repr(error) else "failed")


class Worker:
    """A process that is warm for the calls that it has seen, and is replaced if it is too slow."""

    def __init__(self, warm_ups, tree=None):
        self._warm_ups = warm_ups
        self._tree = tree
        self._process = None

    def _start(self):
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=serve, args=(theirs, self._tree), daemon=True)
        self._process.start()
        theirs.close()
        self._warm = set()

    def time(self, function, arguments, *options, limit):
        """Return (seconds, value), or a string that says why there is none."""
        if self._process is None:
            self._start()
        try:
            for small in self._warm_ups if function not in self._warm else ():
                self._connection.send((function, small, *options))
                self._connection.recv()
            self._warm.add(function)
            self._connection.send((function, arguments, *options))
            if self._connection.poll(limit):
                return self._connection.recv()
            fault = f"over {limit:.0f} s"
        except EOFError:
            fault = "failed"
        self._process.kill()
        self._process = None
        return fault


def agree(value, ours):
    if isinstance(value, int) and isinstance(ours, int):
        return value == ours
    logarithm = math.log10(ours) if isinstance(ours, int) else ours
    return math.isclose(value, logarithm, abs_tol=1e-8)


def median_run(worker, arguments, limit):
    """Return the median of three runs, or the one run if that takes over three seconds."""
    runs = [worker.time(model_peers.by_tn, arguments, limit=limit)]
    if isinstance(runs[0], str) or runs[0][0] > 3:
        return runs[0]
    runs += [worker.time(model_peers.by_tn, arguments, limit=limit) for _ in range(2)]
    return sorted(runs)[1]


def best_run(worker, calls, arguments, ours, limit):
    """Return the seconds of a peer's quickest setting that is right, or why there is none."""
    best = math.inf
    faults = []
    for function, *options in calls:
        if options and best <= options[1]:  # This search alone would take longer.
            continue
        run = worker.time(function, arguments, *options, limit=min(limit, best))
        if isinstance(run, str):
            faults.append(run)
        elif ours is None or agree(run[1], ours):
            best = min(best, run[0])
        else:
            faults.insert(0, "wrong")
    return best if best < math.inf else faults[0]


def main(options):
    import lattices

    warm_ups = [interleaved(lattices.hard_squares(n)) for n in (12, 19)]
    warm_ups += [interleaved(lattices.queens(9)), interleaved(lattices.dimers(14))]
    warm_ups.append([part / 3 if isinstance(part, np.ndarray) else part for part in warm_ups[0]])
    current = Worker(warm_ups)
    earlier = Worker(warm_ups, earlier_tree(options.commit)) if options.commit else None
    others = Worker([interleaved(lattices.hard_squares(4))])
    peers = [] if options.no_peers else list(model_peers.settings(warm_ups[0]))
    machine()
    heading("network", "tn", *([options.commit, "ratio"] if earlier else []), *peers)
    ratios = []
    for name, arguments in subjects(options.folder).items():
        run = median_run(current, arguments, options.limit)
        seconds, ours = (run, None) if isinstance(run, str) else run
        cells = [name, duration(seconds)]
        if earlier is not None:
            old = median_run(earlier, arguments, options.limit)
            if isinstance(old, str) or ours is None:
                cells += [duration(old if isinstance(old, str) else old[0]), "-"]
            else:
                assert agree(old[1], ours), name
                ratios.append(old[0] / seconds)
                cells += [duration(old[0]), ratio(old[0], seconds)]
        settings = model_peers.settings(arguments) if peers else {}
        for peer in peers:
            best = "-"
            with contextlib.suppress(KeyError):
                best = best_run(others, settings[peer], arguments, ours, options.peer_limit)
            cells.append(duration(best))
        row(*cells)
    if ratios:
        print(f"\ngeometric mean of {len(ratios)} ratios: {statistics.geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--commit", help="also time the package at this commit")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--limit", type=float, default=90, help="the seconds for a run of tn")
    parser.add_argument("--peer-limit", type=float, default=15)
    main(parser.parse_args())
