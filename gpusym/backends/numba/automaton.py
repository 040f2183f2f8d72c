"""LZ76 phrases in linear time, for windows too long or alphabets too large for bitsets.

A suffix automaton is built one symbol at a time. After each, the state that the newest one links
to stands for the longest suffix that has occurred before. The current phrase is a copy for as long
as it is no longer than that suffix. A state's edges are a linked list, so memory does not grow with
the alphabet. Only the root, which has an edge for every symbol, indexes them directly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine
from gpusym.backends.ragged import Indices, Ragged

# The columns of a state, and of an edge. State 0 is the root, and edge 0 stands for none.
_LENGTH, _LINK, _EDGES = range(3)
_SYMBOL, _TARGET, _NEXT = range(3)


class _Automaton(NamedTuple):
    states: Array
    edges: Array
    root_edges: Array  # by symbol
    sizes: Array  # how many states and edges are in use


def count_phrases(symbols: Ragged, levels: int, rows: Indices) -> NDArray[np.int64]:
    """The phrases of the windows at ``rows``."""
    length = symbols.longest
    automaton = _Automaton(
        states=Scratch(np.uint32, (2 * length + 1, 3)),
        edges=Scratch(np.uint32, (3 * length + 1, 3)),
        root_edges=Scratch(np.uint32, (levels,)),
        sizes=Scratch(np.int64, (2,)),
    )
    phrases = np.empty(len(rows), np.int64)
    _count_phrases(symbols.values, symbols.offsets, rows, automaton, phrases)
    return phrases


@kernel
def _count_phrases(
    values: Array, offsets: Array, rows: Array, automaton: _Automaton, phrases: Array
) -> None:
    states = automaton.states
    for place in range(len(rows)):
        row = rows[place]
        automaton.root_edges[:] = 0
        automaton.sizes[0], automaton.sizes[1] = 0, 1
        newest = _add_state(automaton, 0, 0)
        finished = growing = 0
        for symbol in values[offsets[row] : offsets[row + 1]]:
            newest = _extend(automaton, newest, min(symbol, len(automaton.root_edges) - 1))
            growing += 1
            if growing > states[states[newest, _LINK], _LENGTH]:
                finished, growing = finished + 1, 0
        phrases[place] = finished + (growing > 0)


@routine
def _extend(automaton: _Automaton, state: int, symbol: int) -> int:
    """Append ``symbol`` to the series that ``state`` stands for, and give the new state."""
    states, edges = automaton.states, automaton.edges
    newest = _add_state(automaton, states[state, _LENGTH] + 1, 0)
    edge = _find_edge(automaton, state, symbol)
    while not edge:
        _add_edge(automaton, state, symbol, newest)
        if state == 0:
            return newest
        state = states[state, _LINK]
        edge = _find_edge(automaton, state, symbol)
    target = edges[edge, _TARGET]
    if states[target, _LENGTH] == states[state, _LENGTH] + 1:
        states[newest, _LINK] = target
        return newest
    # The target also stands for longer strings, which have not just recurred: split it.
    clone = _add_state(automaton, states[state, _LENGTH] + 1, states[target, _LINK])
    copied = states[target, _EDGES]
    while copied:
        _add_edge(automaton, clone, edges[copied, _SYMBOL], edges[copied, _TARGET])
        copied = edges[copied, _NEXT]
    states[target, _LINK] = states[newest, _LINK] = clone
    # The root links to itself, so this ends there at the latest.
    while edges[edge, _TARGET] == target:
        edges[edge, _TARGET] = clone
        state = states[state, _LINK]
        edge = _find_edge(automaton, state, symbol)
    return newest


@routine
def _find_edge(automaton: _Automaton, state: int, symbol: int) -> int:
    if state == 0:
        return automaton.root_edges[symbol]
    edge = automaton.states[state, _EDGES]
    while edge and automaton.edges[edge, _SYMBOL] != symbol:
        edge = automaton.edges[edge, _NEXT]
    return edge


@routine
def _add_state(automaton: _Automaton, length: int, link: int) -> int:
    state = automaton.sizes[0]
    automaton.sizes[0] += 1
    fields = automaton.states[state]
    fields[_LENGTH], fields[_LINK], fields[_EDGES] = length, link, 0
    return state


@routine
def _add_edge(automaton: _Automaton, state: int, symbol: int, target: int) -> None:
    edge = automaton.sizes[1]
    automaton.sizes[1] += 1
    fields = automaton.edges[edge]
    fields[_SYMBOL], fields[_TARGET], fields[_NEXT] = (
        symbol,
        target,
        automaton.states[state, _EDGES],
    )
    automaton.states[state, _EDGES] = edge
    if state == 0:
        automaton.root_edges[symbol] = edge
