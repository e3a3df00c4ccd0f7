"""Large sparse problems with their states shuffled, and their answers where a formula is known."""

import numpy as np
from scipy.sparse import csr_array, vstack


def walk(states, moves, seed=0):
    """The chain on the columns of `states`, shuffled, and the states in their new order.

    A move is a step and its chance. A move that would leave the states is not made.
    """
    count = states.shape[1]
    states = states[:, np.random.default_rng(seed).permutation(count)]
    number = np.full(states.max(axis=1) + 2, -1, np.int32)  # −1 and the top both find a margin
    number[tuple(states)] = here = np.arange(count, dtype=np.int32)
    targets = [number[tuple(states + np.array(step)[:, None])] for step, _ in moves]
    columns = np.concatenate([np.where(target < 0, here, target) for target in targets])
    chances = np.concatenate([np.broadcast_to(chance, count) for _, chance in moves])
    return csr_array((chances, (np.tile(here, len(moves)), columns)), (count, count)), states


def _product_form(ratios, states):
    logs = np.log(ratios) @ states
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def ring(customers, rates=(100, 101, 102)):
    """Three queues in a ring (Gordon and Newell, 1967). A state has the first two lengths."""
    states = np.indices((customers + 1, customers + 1)).reshape(2, -1)
    chances = np.array(rates) / sum(rates)
    moves = zip([(-1, 1), (0, -1), (1, 0)], chances, strict=True)
    matrix, states = walk(states[:, states.sum(axis=0) <= customers], list(moves))
    return matrix, _product_form(chances[2] / chances[:2], states)


def series(room, load=0.9):
    """Two queues in series. A customer who finds the first full goes straight on to the second,
    and one who finds the second full leaves, which keeps the product form."""
    states = np.indices((room + 1, room + 1)).reshape(2, -1)
    arrival, service = load / (2 + load), 1 / (2 + load)
    first, second = walk(states, [((0, 0), 1.0)])[1]
    moves = [
        ((1, 0), arrival * (first < room)),
        ((0, 1), arrival * (first == room)),
        ((-1, 1), service * (second < room)),
        ((-1, 0), service * (second == room)),
        ((0, -1), service),
    ]
    matrix, states = walk(states, moves)
    matrix.eliminate_zeros()
    return matrix, _product_form([load, load], states)


def lattice(shape, up, down):
    """Independent birth-and-death walks, one along each axis."""
    steps = np.eye(len(shape), dtype=int)
    total = sum(up) + sum(down)
    moves = [
        *zip(steps, np.divide(up, total), strict=True),
        *zip(-steps, np.divide(down, total), strict=True),
    ]
    matrix, states = walk(np.indices(shape).reshape(len(shape), -1), moves)
    return matrix, _product_form(np.divide(up, down), states)


def two_queues(room, load=0.95):
    """One server chooses a queue. Returns the arguments of `DecisionProcess.from_pairs`."""
    states = np.indices((room + 1, room + 1)).reshape(2, -1)
    arrivals = [((1, 0), load / 2 / (1 + load)), ((0, 1), load / 2 / (1 + load))]
    walks = [walk(states, [*arrivals, (served, 1 / (1 + load))]) for served in ((-1, 0), (0, -1))]
    pairs = np.arange(2 * states.shape[1])
    matrix = vstack([one for one, _ in walks], format="csr")[pairs.reshape(2, -1).T.ravel()]
    return (np.array([1, 1.5]) @ walks[0][1]).repeat(2), matrix, pairs // 2, pairs % 2


def random_process(size, actions=4, successors=4):
    rng, pairs = np.random.default_rng(0), np.arange(size * actions)
    chances = rng.dirichlet(np.ones(successors), len(pairs)).ravel()
    columns = rng.integers(size, size=len(chances), dtype=np.int32)
    starts = np.arange(0, len(chances) + 1, successors, dtype=np.int32)
    matrix = csr_array((chances, columns, starts), (len(pairs), size))
    matrix.sum_duplicates()
    return rng.random(len(pairs)), matrix, pairs // actions, pairs % actions
