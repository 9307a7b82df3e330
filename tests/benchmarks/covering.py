"""The manual's covering game on the data of GitHub's khyun34/r-interdiction_covering. A script.

python -m tests.benchmarks.covering FOLDER [SIZE | SIZE:INSTANCE]...

The folder holds Test_demandN_10.npz, Test_adjN_10.npz and BCresultN.txt for each size N. All runs
are in this process, on one core. It fails unless each has its published value.
"""

import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import ledger

MANUAL = Path(__file__).resolve().parents[2] / "docs/researchers/games.md"
SIZES = ["100", "150", "200", "300"]


def recipe():
    blocks = re.findall(r"^```python\n(.*?)^```", MANUAL.read_text("utf-8"), re.S | re.M)
    scope = {}
    exec(next(block for block in blocks if "class Covering" in block), scope)
    return scope["Covering"]


def instances(folder, chosen):
    """Each as its size, its number, the game, the published cost and its authors' seconds."""
    covering = recipe()
    for size, _, number in (each.partition(":") for each in chosen):
        demands = np.load(folder / f"Test_demand{size}_10.npz")["arr_0"]
        graphs = np.load(folder / f"Test_adj{size}_10.npz")["arr_0"]
        published, towns = np.loadtxt(folder / f"BCresult{size}.txt"), demands.shape[1]
        for i in [int(number)] if number else range(len(demands)):
            game = covering(demands[i], graphs[i][:towns, towns:])
            yield int(size), i, game, -round(published[i, 1]), published[i, -1]


def solve(game, budget):
    with tempfile.TemporaryDirectory() as runs_dir:
        options = ledger.Options(workers=0)
        return ledger.solve(game, budget, budget, runs_dir=runs_dir, options=options)


def main(folder, *chosen):
    runs = list(instances(Path(folder), chosen or SIZES))
    solve(runs[0][2], 3)  # load the kernels
    print("size instance   cost published iterations CPU seconds authors' seconds")
    wrong = 0
    for size, number, game, cost, seconds in runs:
        began = time.process_time()
        answer = solve(game, size // 20)
        took = time.process_time() - began
        wrong += (answer.status, answer.cost) != ("solved", cost)
        print(
            f"{size:4} {number:8} {answer.cost:6g} {cost:9} {answer.iterations:10} "
            f"{took:11.1f} {seconds:16.1f}",
            flush=True,
        )
    return f"{wrong} runs differ from their published value." if wrong else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
