"""Approximate dynamic programming, for long plans: a beam that ranks by the cost still to come.

Under a cap, the plan that is cheapest so far is seldom the best, since it has put its costs off. So
a first pass covers all that can be reached. Walking back through it gives each state's cost to go,
and a `CostToGo` for each move. Later passes keep the plans of least cost so far plus that estimate,
and refit it. Nothing here is a proof: a pass drops plans that may be the best.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.control.problem import Problem, Scores
from epimpc.control.solvers.beam import Grid, beam_search, evenly
from epimpc.control.solvers.cost_to_go import MOST_ROWS, CostToGo, lasting_rows, telling_rows
from epimpc.control.solvers.efficient_moves import efficient_levels
from epimpc.control.solvers.frontier import Frontier
from epimpc.control.solvers.local_search import improve_levels
from epimpc.control.solvers.solution import Solution, sample_moves
from epimpc.interrupts import raise_if_stopped
from epimpc.scenario.policy_spec import Search

# The width of each pass, in beams. After the second, two in a row that gain nothing end the search.
_WIDTHS, _PATIENCE = (1.25, 1.25, 2.5, 4, 4, 4, 4, 4), 2
_BLOCK_WIDTHS, _DEARER = (0.25, 0.25), 0.25
_MERGED, _COVER = 0.1, 0.1
"""The shares of a guided beam that are merged into neighbours, and that are kept as a cover."""
_FREE = 0.01
"""Controls are free if going from one end to the other changes the cost by under this share."""
_BLOCKS = (4, 9, 27, 9, 27, 9, 27, 27)
"""For each sweep over the ladders, the most combinations of levels in a block."""
_WORK = 1_500_000
"""For each plan of the beam: the most states times moves to roll out, in each of the two stages."""


def search_guided(
    problem: Problem, best: Solution, search: Search, random: np.random.Generator
) -> Solution:
    """With more combinations of levels than a beam can try, it goes on a few ladders at a time."""
    layout = problem.layout
    if not search.beam or layout.combinations == 1 or not np.isfinite(best.cost):
        return best
    budget, found, guides = _Budget(problem, search), best, None
    for levels in _widening(problem, best):
        moves = sample_moves(problem, levels)
        menus = np.broadcast_to(moves, (problem.moves, *moves.shape))
        if _has_free_controls(problem, best):
            menus = layout.rows(levels[None], layout.shares(best.plan)[:, None])
        widths = budget.widths(_WIDTHS, menus.shape[1])
        if len(levels) < len(layout.sample_levels):
            # With fewer moves to try, a plain beam can be far wider than the first one was.
            found = beam_search(problem, found, max(widths), moves)
        found, guides = _passes(problem, found, menus, widths, random, guides)
        if budget.is_spent:
            break
    if found.beats(best):
        best = improve_levels(problem, found, random)
    if len(layout.sample_levels) == layout.combinations:
        return best
    budget, failures = _Budget(problem, search), 0
    for most in _BLOCKS:
        before = best
        for block in _blocks(layout.sizes, most, random):
            if budget.is_spent:
                return best
            levels = np.array(list(np.ndindex(*(layout.sizes[i] for i in block))))
            menus = np.repeat(best.plan[:, None], len(levels), axis=1)
            menus[:, :, block] = levels
            widths = budget.widths(_BLOCK_WIDTHS, len(levels))
            best = _passes(problem, best, menus, widths, random)[0]
        failures = 0 if best.beats(before, by=1e-4) else failures + 1
        if failures == _PATIENCE + 1:
            break
    return best


def _has_free_controls(problem: Problem, best: Solution) -> bool:
    """Whether they cost next to nothing. Then the plan's own make more room than a grid's do."""
    layout = problem.layout
    ends = layout.rows(layout.levels(best.plan), np.array([0.0, 1.0])[:, None, None])
    return bool(layout.controls and np.ptp(problem.evaluate(ends).cost) < _FREE * abs(best.cost))


def _widening(problem: Problem, best: Solution) -> list[Ints]:
    """The levels to choose from in each stage. A first pass over many measures would spend its
    width on the ways in which their rules can stand, so the estimate is learned on one ladder.
    """
    layout = problem.layout
    if len(set(layout.measure_of)) < 3:
        return [layout.sample_levels]
    stages = [
        *efficient_levels(problem, best.plan),
        *[layout.sample_levels] * layout.has_few_measures,
    ]
    return list({len(levels): levels for levels in stages}.values())


class _Budget:
    def __init__(self, problem: Problem, search: Search) -> None:
        self._problem, self._search = problem, search
        self._per_plan = problem.root.size * problem.steps * problem.moves
        self._most = _WORK * search.beam / self._per_plan
        self._until = problem.evaluations + self._most

    @property
    def is_spent(self) -> bool:
        return self._problem.evaluations > self._until

    def widths(self, beams: tuple[float, ...], options: int) -> list[int]:
        """Narrower, if so many passes would not fit the work or the memory."""
        problem, beam = self._problem, self._search.beam
        beam = min(beam, int(self._most / (sum(beams) * options)))
        # The first pass keeps all its children, and the others little more than their beam.
        kept = problem.moves * (4 * min(len(lasting_rows(problem.costing)), MOST_ROWS) + 24)
        batch = 32 * options * problem.root.size
        each_plan = kept * max(beams[0] * options, beams[-1]) + batch * beams[-1]
        room = self._search.memory_mb * 1e6 / each_plan
        return [max(int(each * min(beam, room)), 4) for each in beams]


def _blocks(sizes: tuple[int, ...], most: int, random: np.random.Generator) -> Iterator[list[int]]:
    """All the ladders, at random, in blocks of at most so many combinations, or else alone."""
    block: list[int] = []
    for ladder in random.permutation(len(sizes)).tolist():
        if block and np.prod([sizes[i] for i in (*block, ladder)]) > most:
            yield block
            block = []
        block.append(ladder)
    yield block


def _passes(
    problem: Problem,
    best: Solution,
    menus: Floats,
    widths: list[int],
    random: np.random.Generator,
    guides: list[CostToGo] | None = None,
) -> tuple[Solution, list[CostToGo] | None]:
    """`menus` has the rows to choose from at each move. The last guides used come back too."""
    failures = 0
    for number, width in enumerate(widths):
        found, layers, final = _forward(problem, best, menus, width, guides, random)
        failures = 0 if found.beats(best, by=1e-4) or number < 2 else failures + 1
        best = best.or_better(found)
        was_whole = not guides and all(len(each.kept) == len(each.cost) for each in layers)
        if was_whole or failures == _PATIENCE or number + 1 == len(widths):
            break
        guides = _backward(layers, final)
        raise_if_stopped()
    return best, guides


@dataclass(frozen=True)
class _Layer:
    """The children of one move that were kept, or merged into one that was."""

    rows: Ints
    x: Floats
    """Those rows of their states."""
    cost: Floats
    parent: Ints
    """Among those kept at the move before."""
    kept: Ints
    merged_into: Ints
    """Among those kept."""


def _forward(
    problem: Problem,
    best: Solution,
    menus: Floats,
    width: int,
    guides: list[CostToGo] | None,
    random: np.random.Generator,
) -> tuple[Solution, list[_Layer], Floats]:
    """The best plan found; the layers; and for the last, 0 for plans of least breach, or infinity.

    `best` stays in the beam as its first plan, so that there is always a way to the end.
    """
    beam, layers, picks = Frontier.at_root(problem), [], []
    thin = _Thinning(width, random)
    # Under a cap, plans that are a little dearer stay, since the estimate learns from them too.
    mark = replace(best, cost=best.cost + _DEARER * abs(best.cost) * bool(problem.costing.hard))
    for move, menu in enumerate(menus):
        menu = np.vstack([best.plan[move], menu[(menu != best.plan[move]).any(axis=1)]])
        children, parent, pick = beam.one_move_on(problem, menu, move)
        is_open = children.could_beat(mark) & (children.cost < np.inf)
        order = np.append(0, 1 + np.flatnonzero(is_open[1:]))
        states = children.states[:, 0] if problem.ensemble.members == 1 else children.states.mean(1)
        guide = guides[move] if guides else None
        rows = guide.rows if guide else telling_rows(problem.costing, states[:, order])
        x = states[rows]
        if len(order) > width and move + 1 < problem.moves:
            order, kept, merged_into = thin(children, order, x, guide)
        else:
            kept = merged_into = np.arange(len(order))
        x = x[:, order].clip(-1e38, 1e38).astype(np.float32)
        layers.append(_Layer(rows, x, children.cost[order], parent[order], kept, merged_into))
        picks.append((menu, pick[order[kept]].astype(np.int16)))
        beam = children.take(order[kept])
    at = winner = int(Scores(beam.breach, beam.cost).order()[0])
    plan = np.empty_like(best.plan)
    for move in reversed(range(problem.moves)):
        menu, pick = picks[move]
        plan[move], at = menu[pick[at]], int(layers[move].parent[layers[move].kept[at]])
    found = Solution(plan, float(beam.breach[winner]), float(beam.cost[winner]))
    return found, layers, np.where(beam.breach == found.breach, 0, np.inf)


class _Thinning:
    def __init__(self, width: int, random: np.random.Generator) -> None:
        self._width, self._random = width, random
        self._grid, self._cover = Grid(width), Grid(max(int(_COVER * width), 1))

    def __call__(
        self, children: Frontier, order: Ints, x: Floats, guide: CostToGo | None
    ) -> tuple[Ints, Ints, Ints]:
        """Of the children in `order`: those not dropped, with its first still first; which of them
        are kept; and which of those each is merged into.
        """
        width, others = self._width, order[1:]
        others = others[np.argsort(children.cost[others] + (guide(x[:, others]) if guide else 0))]
        if children.breach[others].any():
            others = others[np.argsort(children.breach[others], kind="stable")]
        order = np.append(order[0], others)
        if guide:
            # The estimate does not know a dead end, so some of the beam stays spread out.
            top, merged = int(width * (1 + _MERGED)), int(width * _MERGED)
            order, rest = order[:top], order[top :: len(order) // (2 * width) + 1]
            if len(rest):
                spread = self._cover.cover(evenly(x[:, rest]), children.nodes[rest])
                order = np.append(order, rest[spread])
            width = len(order) - merged
        places = guide.places(x[:, order]) if guide else evenly(x[:, order])
        # Each move has its cell walls elsewhere, so that no wall parts the same plans twice.
        places += 10 + self._random.random((len(places), 1))
        return order, *self._grid.merge(places, children.nodes[order], width)


def _backward(layers: list[_Layer], to_go: Floats) -> list[CostToGo]:
    """A merged child has the cost to go of the plan that it was merged into, plus the difference
    that the estimate sees between them.
    """
    guides: list[CostToGo] = []
    for move in reversed(range(len(layers))):
        layer = layers[move]
        x = layer.x.astype(float)
        guides.append(CostToGo(layer.rows, x[:, layer.kept], layer.cost[layer.kept], to_go))
        if move:
            estimate, before = guides[-1](x), layers[move - 1]
            whole = layer.cost + estimate + (to_go - estimate[layer.kept])[layer.merged_into]
            to_go = np.full(len(before.kept), np.inf)
            np.minimum.at(to_go, layer.parent, whole)
            to_go -= before.cost[before.kept]
    return guides[::-1]
