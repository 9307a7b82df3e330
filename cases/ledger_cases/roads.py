"""Write the bundled road grid again: python -m ledger_cases.roads"""

import random
from collections.abc import Sequence
from pathlib import Path


def road_grid(rows: Sequence[str] = "ABCDEFGH") -> str:
    """A square of crossings, A1 to H8. Each street is two arcs, alike in length and in delay."""
    draw, lines = random.Random(1).random, ["from,to,length,delay"]
    for i, row in enumerate(rows):
        for column in range(1, len(rows) + 1):
            east = [f"{row}{column + 1}"] if column < len(rows) else []
            south = [f"{below}{column}" for below in rows[i + 1 : i + 2]]
            for there in east + south:
                here, length, delay = f"{row}{column}", 1 + int(10 * draw()), 5 + int(16 * draw())
                lines += [f"{here},{there},{length},{delay}", f"{there},{here},{length},{delay}"]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("road-grid.csv").write_bytes(road_grid().encode())
