"""Rerouting by tabu search, variable neighbourhood search and their hybrid (Samà 2016, 2.5 and 8.3)."""

import random
from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence
from itertools import cycle

from holdover.local_solvers.sequencing import neighbourhoods as around
from holdover.local_solvers.sequencing.graph import NEVER
from holdover.local_solvers.sequencing.neighbourhoods import Neighbourhood, Route, other_routes
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.sequences import start
from holdover.local_solvers.sequencing.workspace import Saved, Workspace

Move = tuple[Route, ...]  # new routes for some jobs

_NEIGHBOURS, _TENURE, _SHAKEN = 8, 27, 5  # the thesis's ψ, λ and μ
_MOST_REROUTED, _PATIENCE = 4, 4  # its K and Q
_RATING_PASSES, _RESCHEDULING_PASSES = 10, 300  # passes over the graph, to rate a neighbour and for the best one


def tabu_search(search: Search) -> None:
    """Runs a tabu search that reroutes one job of the critical paths in each move.

    It always moves to the best neighbour that restores no recently left route. If there is none, it reroutes a few jobs
    at random.
    """
    walk = _Walk(search, _TENURE)
    while walk.goes_on:
        if not walk.step(around.ramified_critical_path, 1, NEVER):
            walk.go(walk.moves(around.complete, _SHAKEN, 1, tabu=()))


def variable_neighbourhoods(search: Search) -> None:
    """Runs a variable neighbourhood search, which reroutes one job, then two, and up to four, until the cost falls.

    If no move improves, it returns to the best schedule and reroutes a few jobs at random.
    """
    walk, kinds = _Walk(search, 0), cycle((around.free_network, around.delayed_jobs, around.waiting_on_critical_path))
    while walk.goes_on:
        if not walk.descend(next(kinds)):
            walk.return_to_best()
            walk.go(walk.moves(around.complete, walk.rng.randint(1, _MOST_REROUTED), 1))


def tabu_neighbourhoods(search: Search) -> None:
    """Runs a variable neighbourhood search with a tabu list. When every neighbourhood has failed, it restarts from the
    best schedule with some jobs on their least tried routes.
    """
    walk, kinds = _Walk(search, _TENURE), (around.waiting_on_critical_path, around.delayed_jobs)
    while walk.goes_on:
        if not any(walk.descend(kinds[turn % 2]) for turn in range(_PATIENCE)):
            walk.restart()


class _Walk:
    """The state of a rerouting search: its current solution, its tabu list, and how often each route has been tried."""

    def __init__(self, search: Search, tenure: int) -> None:
        self._search, self._graph, self.rng = search, search.graph, random.Random(search.budget.seed)
        self._space = Workspace(search.graph, search.budget)
        self._tabu: deque[Route] = deque(maxlen=tenure)
        self._tried: Counter[Route] = Counter()
        forks = {self._graph.job[node] for node in range(len(self._graph)) if len(self._graph.onward(node)) > 1}
        self._flexible = sorted(forks)
        self._cost = start(self._space, search)
        if self._cost < NEVER:
            self._reschedule(self._space.save(), self._cost, search.budget.left if not forks else 0)

    @property
    def goes_on(self) -> bool:
        return bool(self._flexible) and self._cost < NEVER and not self._search.is_over

    def descend(self, neighbourhood: Neighbourhood) -> bool:
        sizes = range(1, _MOST_REROUTED + 1)
        return any(self.goes_on and self.step(neighbourhood, size, self._cost) for size in sizes)

    def step(self, neighbourhood: Neighbourhood, size: int, below: int) -> bool:
        return self.go(self.moves(neighbourhood, size, _NEIGHBOURS), below)

    def moves(
        self, neighbourhood: Neighbourhood, size: int, count: int, tabu: Collection[Route] | None = None
    ) -> Iterator[Move]:
        """Draws up to `count` moves that each reroute up to `size` jobs. Jobs are drawn in proportion to their scores,
        and routes in proportion to how much they differ from the current ones.
        """
        scores, tabu = neighbourhood(self._space), self._tabu if tabu is None else tabu
        present = {job: tuple(self._space.route(job)) for job in self._flexible if scores[job]}
        moves = []
        for _ in range(count):
            jobs = sorted(present, key=lambda job: self.rng.expovariate(scores[job]))[:size]
            options = ([r for r in other_routes(self._graph, present[job], self.rng) if r not in tabu] for job in jobs)
            weighed = (
                (routes, [len(set(route) ^ set(present[job])) for route in routes])
                for job, routes in zip(jobs, options, strict=True)
            )
            moves.append(tuple(self.rng.choices(routes, weights)[0] for routes, weights in weighed if routes))
        return (move for move in dict.fromkeys(moves) if move)

    def go(self, moves: Iterator[Move] | Sequence[Move], below: int = NEVER) -> bool:
        """Applies the best of the moves if it costs less than `below`, and returns whether it did."""
        space, here, best = self._space, self._space.save(), None
        self._search.budget.spend(20 * space.pass_work)  # the work of drawing the moves
        for move in moves:
            self._tried.update(move)
            old = [tuple(space.route(self._graph.job[route[0]])) for route in move]
            for route in move:
                space.reroute(route)
            if (cost := space.branch(_RATING_PASSES * len(move) * space.pass_work, below)) < below:
                below, best = cost, (space.save(), old)
            space.restore(here)
        if best:
            self._tabu.extend(best[1])
            self._reschedule(best[0], below)
        return bool(best)

    def return_to_best(self) -> None:
        assert self._search.schedule
        self._cost = self._space.adopt(self._search.schedule)

    def restart(self) -> None:
        self.return_to_best()
        jobs = self.rng.sample(self._flexible, min(_SHAKEN, len(self._flexible)))
        options = (other_routes(self._graph, tuple(self._space.route(job)), self.rng) for job in jobs)
        move = tuple(min(routes, key=lambda r: (self._tried[r], self.rng.random())) for routes in options if routes)
        self._tried.clear()
        self._tabu.clear()
        self.go([move])

    def _reschedule(self, saved: Saved, cost: int, work: float = 0) -> None:
        space = self._space
        space.restore(saved)
        space.reopen(range(len(self._graph.problem.jobs)))
        if space.branch(max(work, _RESCHEDULING_PASSES * space.pass_work), cost) == NEVER:
            space.restore(saved)
        if not self._flexible:
            self._search.prove(space.bound)
        self._cost = space.evaluate()
        if self._cost < self._search.cost:
            self._search.offer(space.schedule())
