"""Estimates of the work of an enumeration's steps, by formulas fitted to measurements."""

from collections.abc import Collection

from ledger._grid.dc.model import Target

NARROW = 768
"""Up to this many links, a pass over all is quicker than any bound that would save it."""
MOST_FEW = 128


def are_few(held: int, links: int) -> bool:
    """Tell whether targets that hold this many links are few on a large grid."""
    return held <= MOST_FEW and links > NARROW


def evaluation_work(links: int) -> int:
    """Estimate one warm solve of the operator's LP."""
    return 100 + 2 * links + links**2 // 5000


def max_margin_work(links: int, held: int, short: bool) -> int:
    """Estimate the max-margin LP. Most pivots are near the `held` links, which targets hold."""
    return 3000 + min(links, 3 * held + links // 50) * links // (70 if short else 7)


def walk_work(links: int, targets: Collection[Target], attacks: float) -> float:
    """Estimate a whole enumeration of this many attacks."""
    count, held = max(len(targets), 1), sum(len(target.links) for target in targets)
    screened = 0.008 + 8e-5 * min(links, 400)
    # About three attacks in `count` have attacks below them, and take passes over all links.
    visited = 0.05 * max(links / count - 1, 0)
    if are_few(held, links):  # then most of those are cleared with their subtrees
        visited /= 20
    grouped = 0.05 * sum(len(t.links) ** 2 for t in targets if len(t.links) > 1) / count
    columns = 0.1 * links * min(held, links)
    return attacks * (screened + visited + grouped) + columns + max_margin_work(links, held, True)
