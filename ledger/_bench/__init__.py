"""A bench: the paper's Tables 2 to 4, measured on this machine by ordinary runs."""

from ledger._bench.measuring import bench
from ledger._bench.tables import Bench, bench_of, open_bench

__all__ = ["Bench", "bench", "bench_of", "open_bench"]
