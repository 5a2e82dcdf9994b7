"""Beam search: a good plan, quickly, to start the GA from and to prune the tree with.

Plans that reach nearly the same state have nearly the same future, so only the cheapest of them is
kept. That is dynamic programming on a grid that follows the states that can be reached.
"""

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.control.problem import Problem
from epimpc.control.solvers.frontier import Frontier
from epimpc.control.solvers.solution import Solution, sample_moves

_FINEST_CELL = 1 / 256
_MOST_VALUES = 20_000_000


def beam_search(problem: Problem, best: Solution, width: int) -> Solution:
    """A narrow pass finds a plan, whose cost then keeps a wide pass to the states that matter."""
    moves = sample_moves(problem)
    width = min(width, max(_MOST_VALUES // (len(moves) * problem.root.size), 1))
    for each in (width // 4, width):
        if each:
            best = best.or_better(_one_pass(problem, moves, best, each))
    return best


def _one_pass(problem: Problem, moves: Floats, best: Solution, width: int) -> Solution | None:
    frontier, cell = Frontier.at_root(problem), _FINEST_CELL
    rows = problem.costing.system.x.numel()
    mixers = np.random.default_rng(0).integers(1, 2**62, rows + 1)
    for _ in range(problem.moves):
        frontier = frontier.children(problem, moves)
        order = frontier.order()
        order = order[frontier.could_beat(best)[order]]
        if not len(order):
            return None
        if len(order) > width and frontier.depth < problem.moves:
            places = _places(frontier.states[:rows, :, order].mean(axis=1))
            nodes = frontier.nodes[order]
            # Half the beam goes to the cheapest plans, and half to covering all that is reached:
            # a plan that is cheap so far may be about to pay for it.
            cheapest = _one_per_cell(places, nodes, _FINEST_CELL, mixers)[: max(width // 2, 1)]
            cell = max(cell / 1.3, _FINEST_CELL)
            while (
                len(spread := _one_per_cell(places, nodes, cell, mixers)) > width / 2 and cell < 1
            ):
                cell *= 1.3
            order = order[np.union1d(cheapest, spread[:width])]
        frontier = frontier.take(order)
    return frontier.best(moves)


def _places(states: Floats) -> Floats:
    """Each row on a log-like scale from 0 to 1, since epidemics move by factors."""
    size = np.abs(states).max(axis=1, keepdims=True)
    places = np.arcsinh(states / (1e-4 * size + 1e-300))
    places -= places.min(axis=1, keepdims=True)
    return places / (places.max(axis=1, keepdims=True) * (1 + 1e-9) + 1e-12)


def _one_per_cell(places: Floats, nodes: Ints, cell: float, mixers: Ints) -> Ints:
    """The first plan in each cell of a grid, and at each node of the rules, in their order."""
    keys = mixers[1:] @ (places / cell).astype(np.int64) + mixers[0] * nodes
    return np.sort(np.unique(keys, return_index=True)[1])
