from qss.bits import Ints, Words

ACTION_WORK: int  # dense.h explains it

def open_memory(memo_bytes: int, most_bytes: int, vectors: int, /) -> int:
    """The address of a new pool and memo. Past `most_bytes` in all, calls raise MemoryError.

    `vectors` is from `vectors_in_use` of bits/kernel, and chooses the vector instructions.
    """

def close_memory(memory: int, /) -> int:
    """Free the pool, the memo and the programs at this address."""

def add_program(memory: int, actions: Ints, masks: Ints, widths: Ints, outcomes: int, /) -> int:
    """Copy a node's dense part into the memory, and give the copy's address.

    `actions` has a `dense.ACTION` in each row. The rows of `masks` are the turn bits; the
    discarding bits that are final before each measurement and at the end; and the flips of each
    outcome and logical Pauli. `widths` are the vector's qubits on entry, at the peak and on exit.
    """

def work_done(memory: int, /) -> int:
    """The number of amplitude updates so far."""

def pool_bytes(memory: int, /) -> int:
    """The size of the named states."""

def keep_states(memory: int, names: Ints, /) -> int:
    """Free the memo, and every vector but those named. Gives the pool's new size."""

def sample(memory: int, program: int, words: Words, keys: Ints, seed: int, odds: int, /) -> int:
    """Draw each shot's outcomes, in place, from the seed and its key (with no keys, its column).

    Unless `odds` is 0, outcomes rarer than one in `odds` are ignored, and the others are drawn
    as fair coins. Gives how many were ignored.
    """

def branch(memory: int, program: int, words: Words, found: Words, work: int, done: Ints, /) -> int:
    """Write every outcome of the shots from `done[0]` on, until `found` is full or `work` is spent.

    A column of `found` holds a branch's words, its parent and its probability (a float64). Gives
    the number of branches of the shots that were finished, and advances `done[0]` past those shots.
    """
