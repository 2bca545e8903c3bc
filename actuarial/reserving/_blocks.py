"""Simulation in blocks of draws. Each block has its own random stream, so threads cannot change the result."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from actuarial._common import Refusal

Seed = int | Sequence[int]
T = TypeVar("T")
BLOCK = 2_500


def require_draws(draws: int, seed: Seed) -> None:
    """Refuse a number of draws or a seed that cannot be used."""
    if not isinstance(draws, int | np.integer) or draws < 2:
        raise Refusal(f"draws must be a whole number, 2 or more, not {draws!r}")
    parts = list(seed) if isinstance(seed, Sequence | np.ndarray) else [seed]
    if not parts or not all(isinstance(part, int | np.integer) and part >= 0 for part in parts):
        raise Refusal(f"seed must be a whole number that is not negative, or a sequence of them, not {seed!r}")


def in_blocks(fill: Callable[[np.random.Generator, slice], T], draws: int, seed: Seed) -> list[T]:
    """Call ``fill(generator, rows)`` for each block of the draws, and return the answers in order."""

    def run(block: int) -> T:
        stream = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(block,)))
        return fill(np.random.Generator(stream), slice(block * BLOCK, min((block + 1) * BLOCK, draws)))

    blocks = range(-(-draws // BLOCK))
    threads = min(int(os.environ.get("NUMBA_NUM_THREADS") or os.cpu_count() or 1), len(blocks))
    if threads <= 1:
        return list(map(run, blocks))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(run, blocks))
