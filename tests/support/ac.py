"""Small MATPOWER cases whose AC losses can be worked out by hand."""

import math
from pathlib import Path


def bus(number, p=0, q=0, g=0, b=0, low=0.9, high=1.1):
    return [number, 3 if number == 1 else 1, p, q, g, b, 1, 1, 0, 138, 1, high, low]


def unit(at, capacity=500, reactive=500):
    return [at, 0, 0, reactive, -reactive, 1, 100, 1, capacity, 0]


def line(start, end, x, r=0, b=0, rating=0, tap=0, shift=0):
    return [start, end, r, x, b, rating, rating, rating, tap, shift, 1, -360, 360]


def write_case(buses, units, lines, name="case.m", more=""):
    tables = {"bus": buses, "gen": units, "branch": lines}
    text = "function mpc = case\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for table, rows in tables.items():
        text += f"mpc.{table} = [\n" + "".join(" ".join(map(str, r)) + ";\n" for r in rows) + "];\n"
    Path(name).write_text(text + more)
    return name


def most_power(x, low=0.9, high=1.1):
    """MW over a lossless line to a load of power factor 1: Q = 0 means high · cos δ = low."""
    return 100 * low * math.sqrt(high**2 - low**2) / x


def star(name="star.m", far=150, x=0.5, reactive=500):
    """Bus 2 needs both of its lines in AC, but only one in DC. Buses 3 and 4 have one each."""
    return write_case(
        [bus(1), bus(2, far), bus(3, 20), bus(4, 10)],
        [unit(1, reactive=reactive)],
        [line(1, 2, x), line(1, 2, x), line(1, 3, 0.1), line(1, 4, 0.1)],
        name,
    )


SAG = 150 - most_power(0.5)
"""What `star` sheds in AC without one line to bus 2."""

MESH = (
    [bus(1), bus(2, 90, 30, b=25), bus(3, 120, 45, g=4), bus(4, 70, -10, b=-15), bus(5, 40, 15)],
    [unit(1, 400, 150), unit(4, 60, 20)],
    [
        line(1, 2, 0.12, r=0.02, b=0.08, rating=130),
        line(1, 3, 0.20, r=0.03, b=0.05, rating=110, tap=0.97),
        line(2, 3, 0.15, r=0.01, b=0.03, rating=70, tap=1.04, shift=-5),
        line(3, 4, 0.18, r=0.04, b=0.06, rating=60),
        line(5, 1, 0.10, r=0.01, rating=120, tap=1.02, shift=4),
        line(4, 5, 0.25, r=0.05, b=0.04, rating=80),
    ],
)
"""Five buses with taps, phase shifts, shunts and charging."""
