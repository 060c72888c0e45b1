"""Draw every kind of picture into a folder: ``python examples/pictures.py docs/images``."""

import sys
from pathlib import Path

import tn

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "pictures")
folder.mkdir(parents=True, exist_ok=True)

errors = None
for third, t in [(100, 0), (1000, 0), (1000, 0.5), (1000, 0.8)]:
    study = tn.truncation_study(tn.Sector((third,) * 3), t=t)
    errors = tn.plot.truncation(study, ax=errors, label=f"3 × {third:,}, t = {t}")

pictures = {
    "corner": tn.plot.corner(4, 2),
    "ring": tn.plot.ring("01302"),
    "terms": tn.plot.vertex_configurations(4, 1),
    "queue": tn.plot.multiline_queue(["1000000100", "0100101001", "0011101110"]),
    "truncation": errors,
    "profile": tn.plot.correlation_profile(tn.correlation_profile((20, 20, 20), 1, 1)),
    "spacetime": tn.plot.spacetime(tn.simulate((70, 10, 40), 80, frames=160, seed=1)),
}
for name, ax in pictures.items():
    ax.figure.savefig(folder / f"{name}.png", dpi=90)
    print("wrote", folder / f"{name}.png")
