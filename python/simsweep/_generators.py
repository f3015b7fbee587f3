"""Tells a random generator that the system has seeded from one that the user has.

The first kind must not go with its state. Every process would then draw the same numbers from it,
and each new kernel would start a new study. So _pickler.py has such a generator made anew where the
function is loaded.
"""

from __future__ import annotations

import random
from typing import Any

# NumPy takes 128 bits from the system, and hardly anybody types so long a seed.
LEAST_SYSTEM_ENTROPY = 2**100

# These are the constants of the Mersenne Twister, as in mt19937ar.c by Matsumoto and Nishimura.
WORDS, SHIFT, TWIST = 624, 397, 0x9908B0DF
WORD, TOP_BIT = 0xFFFFFFFF, 0x80000000
ARRAY_SEED, FILL_FACTOR, KEY_FACTOR, MIX_FACTOR = 19650218, 1812433253, 1664525, 1566083941
# These bound the search of `has_short_seed`.
LONGEST_SEED = 100  # in words; a text of 300 characters has fewer
MOST_REWOUND = 100  # states, each of which serves for 312 calls of random()


def is_unseeded(value: Any) -> bool:
    """Whether it is a generator that was made with no seed, as by Random() or default_rng()."""
    kind = type(value)
    if kind is random.Random:
        # The state's second item has the twister's words, and then its position among them.
        return not has_short_seed(list(value.getstate()[1][:WORDS]))
    if kind.__name__ not in ("Generator", "RandomState") or "numpy" not in kind.__module__:
        return False
    # NumPy keeps the seed that it was given, or took from the system, as its entropy.
    bits = getattr(value, "_bit_generator", None)
    entropy = getattr(getattr(bits, "_seed_seq", None), "entropy", None)
    return isinstance(entropy, int) and entropy >= LEAST_SYSTEM_ENTROPY


def has_short_seed(state: list[int]) -> bool:
    """Whether a random.Random was given a seed. It does not record that, but its state shows it.

    Python repeats the words of a seed until they fill the state, whereas the system gives enough
    words for all of it. A generator that has been used a great deal counts as unseeded.
    """
    for _ in range(MOST_REWOUND):
        words = words_of_seed(state)
        # A seed's words repeat with its length as their period.
        if any(words[:2] == words[i:i + 2] for i in range(1, LONGEST_SEED)):
            return True
        if state[0] == TOP_BIT:  # as seeding leaves it, so there is no earlier state
            break
        rewind(state)
    return False


def words_of_seed(state: list[int]) -> list[int]:
    """Some of the words that init_by_array has added in, if a state is the one that it left."""
    def spread(word: int) -> int:
        return word ^ word >> 30

    # That function fills the state, adds in the seed, and mixes the result. These undo the last
    # two steps. The first few words are no use, since those steps pass over them twice.
    first, last = 4, LONGEST_SEED + 6
    filled = [ARRAY_SEED]
    for i in range(1, last):
        filled.append((FILL_FACTOR * spread(filled[-1]) + i) & WORD)
    unmixed = [((state[i] + i) ^ MIX_FACTOR * spread(state[i - 1])) & WORD for i in range(last)]
    return [
        (unmixed[i] - (filled[i] ^ KEY_FACTOR * spread(unmixed[i - 1]))) & WORD
        for i in range(first, last)
    ]


def rewind(state: list[int]) -> None:
    """Turn a Mersenne Twister's state into the one before it, by undoing one twist."""
    def untwisted(i: int) -> int:
        """The top bit of the earlier word i, with the other bits of the earlier word i + 1."""
        word = state[i] ^ state[(i + SHIFT) % WORDS]
        return (word ^ TWIST) << 1 | 1 if word & TOP_BIT else word << 1

    for i in reversed(range(WORDS)):
        state[i] = untwisted(i) & TOP_BIT | untwisted(i - 1) & (TOP_BIT - 1)
