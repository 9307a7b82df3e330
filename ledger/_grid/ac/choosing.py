"""Which attacks on a defense the AC check solves: those likeliest to be worse in AC."""

import math
from collections import Counter
from functools import partial
from itertools import chain, islice, zip_longest

from ledger._grid.ac.events import AcAttacksChosen, AcSolved, Origin
from ledger._grid.ac.search import offer_neighbors, search_model
from ledger._grid.ac.solving import AcRecorder, check_outages
from ledger._grid.ac.state import CheckState, exceeds, worst_loss
from ledger._problem.costs import Names

SEARCHES: tuple[Origin, ...] = ("dc", "derated")
SEARCHED_SHARE = 2 / 3  # the searches give this share of the attacks, before any neighbor
MAX_KNOWN = 100  # how many of the run's worst attacks give a search its start
MAX_PARENTS = 4  # how many attacks have their neighbors chosen in one round
MAX_CHILDREN = 3  # how many neighbors are chosen for each of them


def check_defense(recorder: AcRecorder, give_up_above: float = math.inf) -> None:
    """Go on with the latest check, until it is finished or an attack exceeds this loss."""
    state, started = recorder.state, recorder.check.started
    known = [
        *islice(state.missed(started.defense), max(MAX_KNOWN, started.top)),
        *state.ranked()[:MAX_KNOWN],
    ]
    starts = [found.attack for found in known]
    task = partial(search_model, check=started, budget=recorder.budget, known=starts)
    due = [origin for origin in SEARCHES if origin not in recorder.check.searches]
    with recorder.phase("searching in DC"):
        for search in recorder.map(task, due):
            recorder.record(search)
            if search.origin == "dc" and any(exceeds(a.cost, give_up_above) for a in search.found):
                return
    check_outages(recorder, _choose_attacks, give_up_above)


def _choose_attacks(recorder: AcRecorder) -> bool:
    """Record what to solve next, each step only where those before it have nothing to offer."""
    check, solves, top = recorder.check, recorder.ac.solves, recorder.check.started.top
    room, spare = top - len(check.chosen), list(_list_unchosen(check).items())
    first = math.ceil(top * SEARCHED_SHARE) - len(check.chosen)
    expanded = Counter(choice.near for choice in check.choices)
    exhausted = {choice.near for choice in check.choices if not choice.chosen}
    parents = [attack for attack in [(), *check.chosen] if attack not in exhausted]
    parents.sort(key=lambda attack: (expanded[attack], -worst_loss(solves[attack].values())))
    worse = [a for a in parents if not expanded[a] and _turned_out_worse(solves[a])]
    if room <= 0 or not (spare or parents):
        return False
    if spare and first > 0:
        _take_found(recorder, spare[:first])
    elif worse:
        _take_neighbors(recorder, worse[:MAX_PARENTS])
    elif spare:
        _take_found(recorder, spare[: min(room, MAX_PARENTS * MAX_CHILDREN)])
    else:
        _take_neighbors(recorder, parents[:MAX_PARENTS])
    return True


def _list_unchosen(check: CheckState) -> dict[Names, Origin]:
    """List what the searches found and is not yet chosen, taking from each in turn."""
    lists = [[(a.attack, origin) for a in check.searches[origin].found] for origin in SEARCHES]
    chosen = set(check.chosen)
    found: dict[Names, Origin] = {}
    for attack, origin in filter(None, chain.from_iterable(zip_longest(*lists))):
        if attack not in chosen:
            found.setdefault(attack, origin)
    return found


def _turned_out_worse(solves: dict[str, AcSolved]) -> bool:
    return any(solve.ac is None or exceeds(solve.ac, solve.dc) for solve in solves.values())


def _take_found(recorder: AcRecorder, found: list[tuple[Names, Origin]]) -> None:
    for origin in SEARCHES:
        if chosen := tuple(attack for attack, source in found if source == origin):
            recorder.record(AcAttacksChosen(origin, chosen))


def _take_neighbors(recorder: AcRecorder, parents: list[Names]) -> None:
    check, solves = recorder.check, recorder.ac.solves
    worst = [max(solves[a].values(), key=lambda solve: solve.ac or 0) for a in parents]
    task = partial(
        offer_neighbors,
        defense=check.started.defense,
        budget=recorder.budget,
        taken={(), *check.chosen},
    )
    for attack, offered in zip(parents, list(recorder.map(task, worst)), strict=True):
        new = [each for each in offered if each not in check.chosen]
        if room := min(check.started.top - len(check.chosen), MAX_CHILDREN):
            recorder.record(AcAttacksChosen("neighbor", tuple(new[:room]), attack))
