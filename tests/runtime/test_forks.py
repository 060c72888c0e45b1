"""A child that is forked while another thread holds one of our locks."""

import textwrap

import pytest

from helpers import ROOT, python

FORK = """
import io, os, signal, sys, threading, time, flint, tn
entered = threading.Event()
def hold():
    entered.set()
    time.sleep(0.3)
{setup}
thread = threading.Thread(target=holder)
thread.start()
entered.wait()
if not os.fork():
    signal.alarm(60)
    print(child(), flush=True)
    os._exit(0)
os.wait()
"""
HOLDERS = {
    "precision": """
        from tn.arithmetic.balls import precision
        def holder():
            with precision(500), precision(900):
                hold()
        def child():
            return flint.ctx.prec == 53 and abs(tn.current(tn.OpenChain(3, 1.0, 1.0)) - 5/14) < 1e-9
    """,
    "cached property": """
        from tn.runtime.forks import cached_property
        class Lazy:
            def __init__(self, make):
                self.make = make
            @cached_property
            def value(self):
                return self.make()
        def holder():
            Lazy(hold).value
        def child():
            return Lazy(lambda: True).value
    """,
    "progress bar": """
        from tn.runtime.progress import Progress
        class Slow(io.StringIO):
            def write(self, text):
                if not entered.is_set():
                    hold()
        sys.stderr = Slow()
        def holder():
            with Progress("", 2, True) as progress:
                progress.advance()
        def child():
            return holder() is None
    """,
}


@pytest.mark.parametrize("lock", HOLDERS)
def test_the_child_goes_on(lock):
    assert python(FORK.format(setup=textwrap.dedent(HOLDERS[lock]))) == "True\n"


def test_no_property_is_cached_under_the_lock_of_python_3_11():
    using = [
        path.name
        for path in (ROOT / "tn").rglob("*.py")
        for line in path.read_text("utf-8").splitlines()
        if line.startswith("from functools") and "cached_property" in line
    ]
    assert using == []
