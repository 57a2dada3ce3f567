"""An LSTM's loop over time, forwards and backwards, as machine code.

A lane is one sequence. A step is a small matrix product and a few squashings. Through numpy, each
would be a trip to memory. Here a tile of gates stays in registers until it has been squashed.
"""

from collections.abc import Iterator
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from twin.forecast.lstm.jit import Code, Pointer, Routine, Value, has_avx512

# A tile's most columns and lanes, whose sums fill 12 registers. Its size changes no result.
WIDTH, ROWS = 16, 12 if has_avx512() else 6
UNROLLED = 4

# tanh(x) / x as a ratio of polynomials in x squared: a minimax fit, within 7e-9 up to SATURATED.
ABOVE = (1.5292448e-08, 2.1939115e-05, 0.003574313, 0.13446794, 1.0)
BELOW = (8.547689e-07, 0.00034157178, 0.026174802, 0.46780124, 1.0)
SATURATED = 8.0


class Tape(NamedTuple):
    """What a pass forwards leaves, each `[draw, step, lane, :]`, from the state it began in."""

    inputs: np.ndarray  # h, then the step's demand, then 1
    memory: np.ndarray  # c
    gates: np.ndarray  # the tanh of each: admit, stay, candidate, emit


def for_reading(weights: np.ndarray) -> np.ndarray:
    """`weights[draw, gate, input]` as `forward` takes them.

    One tanh squashes every gate, since 2 sigmoid(x) = 1 + tanh(x / 2).
    """
    halves = np.array([0.5, 0.5, 1, 0.5], np.float32).repeat(weights.shape[-2] // 4)
    return _tiled(weights.swapaxes(-1, -2) * halves)


def forward(weights: np.ndarray, series: np.ndarray, state: np.ndarray, keep: bool = False) -> Tape:
    """Each draw reads `series[step, lane]`, moving `state[h or c, draw, lane, hidden]` in place.

    Only with `keep` does the tape hold every step.
    """
    _, draws, lanes, hidden = state.shape
    assert len(weights) == draws and series.shape[1] == lanes  # machine code checks nothing
    shape = (draws, len(series) * keep + 1, lanes)
    tape = Tape(*(np.empty((*shape, n), np.float32) for n in (hidden + 2, hidden, 4 * hidden)))
    tape.inputs[:, 0, :, :-2], tape.memory[:, 0] = state
    tape.inputs[..., -2:] = 1
    if series.size:
        _forward(hidden, lanes)(weights, series, *tape, draws, len(series), keep)
    state[0], state[1] = tape.inputs[:, -1, :, :-2], tape.memory[:, -1]
    return tape


def backward(weights: np.ndarray, tape: Tape, slopes: np.ndarray) -> np.ndarray:
    """A loss's gradient in one draw's `weights[gate, input]`. The tape and `slopes` are used up.

    `slopes[step, lane, hidden]` is its gradient in each h, leaving out that h's effect on the next.
    """
    steps, lanes, hidden = slopes.shape
    assert tape.memory.shape == (1, steps + 1, lanes, hidden)
    tape.gates[:, -1] = 0
    carried = np.zeros((lanes, hidden), np.float32)
    recurrent = _tiled(weights[:, :hidden])
    _backward(hidden, lanes)(recurrent, tape.memory, tape.gates, slopes, carried, steps)
    return tape.gates.reshape(-1, 4 * hidden).T @ tape.inputs.reshape(-1, hidden + 2)


def _tiled(matrix: np.ndarray) -> np.ndarray:
    """`[..., tile, row, column]`, in the order of reading and aligned with the cache's lines."""
    *outer, rows, columns = matrix.shape
    tiles = -(-columns // WIDTH)
    size = int(np.prod(outer)) * tiles * rows * WIDTH
    room = np.zeros(size + WIDTH, np.float32)
    tiled = room[-room.ctypes.data % 64 // 4 :][:size].reshape(*outer, tiles, rows, WIDTH)
    for tile in range(tiles):
        part = matrix[..., tile * WIDTH : (tile + 1) * WIDTH]
        tiled[..., tile, :, : part.shape[-1]] = part
    return tiled


@cache
def _forward(hidden: int, lanes: int) -> Routine:
    def write(
        code: Code,
        weights: Pointer,
        series: Pointer,
        inputs: Pointer,
        memory: Pointer,
        gates: Pointer,
        draws: Value,
        steps: Value,
        keep: Value,
    ) -> None:
        size = hidden + 2

        def advance(own: Pointer, demand: Pointer, now: Value, then: Value, rows: int) -> None:
            for row in range(rows):
                (inputs + (now + row) * size + hidden).store((demand + row).load(1))
            for place, _, sums in _product(code, inputs + now * size, own, rows, size, 4 * hidden):
                (gates + now * 4 * hidden + place).store(_tanh(sums))
            for lane in code.range(rows):
                for unit, width in code.spans(hidden, WIDTH):
                    at = gates + (now + lane) * 4 * hidden + unit
                    admit, stay, candidate, emit = _gates(at, hidden, width)
                    c = (memory + (now + lane) * hidden + unit).load(width)
                    c = c * stay + admit * candidate
                    (memory + (then + lane) * hidden + unit).store(c)
                    (inputs + (then + lane) * size + unit).store(_tanh(c) * emit)

        for draw in code.range(draws):
            own = weights + draw * size * (-(-4 * hidden // WIDTH) * WIDTH)
            for first, rows in code.spans(lanes, _together(lanes)):
                for step in code.range(steps):
                    now = (draw * (steps * keep + 1) + step * keep) * lanes + first
                    advance(own, series + step * lanes + first, now, now + keep * lanes, rows)

    return Routine(write)


@cache
def _backward(hidden: int, lanes: int) -> Routine:
    """Replaces each gate on the tape by the loss's slope in that gate's sum."""

    def write(
        code: Code,
        weights: Pointer,
        memory: Pointer,
        gates: Pointer,
        slopes: Pointer,
        carried: Pointer,
        steps: Value,
    ) -> None:
        for first, rows in code.spans(lanes, _together(lanes)):
            for back in code.range(steps):
                then = (steps - back) * lanes + first
                now, later = then - lanes, gates + then * 4 * hidden
                for place, width, sums in _product(code, later, weights, rows, 4 * hidden, hidden):
                    slope = slopes + now * hidden + place
                    slope.store(slope.load(width) + sums)
                for row in code.range(rows):
                    for unit, width in code.spans(hidden, WIDTH):
                        at = gates + (now + row) * 4 * hidden + unit
                        admit, stay, candidate, emit = _gates(at, hidden, width)
                        old = (memory + (now + row) * hidden + unit).load(width)
                        new = _tanh((memory + (then + row) * hidden + unit).load(width))
                        in_h = (slopes + (now + row) * hidden + unit).load(width)
                        carry = carried + (first + row) * hidden + unit
                        in_c = carry.load(width) + in_h * emit * (1 - new * new)
                        carry.store(in_c * stay)
                        at.store(in_c * admit * candidate * (1 - admit))
                        (at + hidden).store(in_c * stay * old * (1 - stay))
                        (at + 2 * hidden).store(in_c * admit * (1 - candidate * candidate))
                        (at + 3 * hidden).store(in_h * emit * new * (1 - emit))

    return Routine(write)


def _together(lanes: int) -> int:
    """Lanes in a tile: about as many in each, since a tile of few lanes waits on itself."""
    return -(-lanes // -(-lanes // ROWS))


def _product(
    code: Code, left: Pointer, tiled: Pointer, rows: int, inner: int, columns: int
) -> Iterator[tuple[Value, int, Value]]:
    """`left[rows, inner] @ tiled[inner, columns]` in pieces: each one's place, width and sums."""
    for column, width in code.spans(columns, WIDTH):
        sums = [code.zeros(width)] * rows
        for first, count in code.spans(inner, UNROLLED, sums):
            for k in range(count):
                weights = (tiled + column * inner + first * WIDTH + k * WIDTH).load(width)
                for row in range(rows):
                    sums[row] += (left + first + (row * inner + k)).repeat(width) * weights
        for row in range(rows):
            yield column + row * columns, width, sums[row]


def _gates(place: Pointer, hidden: int, width: int) -> tuple[Value, Value, Value, Value]:
    admit, stay, candidate, emit = ((place + gate * hidden).load(width) for gate in range(4))
    return admit * 0.5 + 0.5, stay * 0.5 + 0.5, candidate, emit * 0.5 + 0.5


def _tanh(x: Value) -> Value:
    x = x.clip(SATURATED)
    square = x * x
    above, below = (
        reduce(lambda total, term: total * square + term, terms[1:], x.like(terms[0]))
        for terms in (ABOVE, BELOW)
    )
    return x * above / below
