"""A driver, a handshake monitor and a scoreboard for cocotb benches. They fit any valid/ready stream."""

import random
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import cocotb
from cocotb.triggers import RisingEdge


class Stream(NamedTuple):
    """The handles of one stream port."""

    clock: Any
    data: Any
    valid: Any
    ready: Any

    @classmethod
    def of(cls, dut: Any, prefix: str) -> "Stream":
        """Return the port ``i``, ``o``, ``s_axis`` or ``m_axis`` of an exported core."""
        axis = hasattr(dut, f"{prefix}_tdata")
        names = ("_tdata", "_tvalid", "_tready") if axis else ("__payload", "__valid", "__ready")
        return cls(dut.aclk if axis else dut.clk, *(getattr(dut, prefix + name) for name in names))


class Driver:
    """Sends samples. Before each, it pauses for a clock with probability `stall`, again and again."""

    def __init__(self, stream: Stream, *, stall: float = 0.0, seed: int = 0) -> None:
        self._stream, self._stall, self._random = stream, stall, random.Random(seed)
        stream.valid.value = 0

    async def send(self, samples: Iterable[int]) -> None:
        clock, data, valid, ready = self._stream
        for sample in samples:
            while self._random.random() < self._stall:
                valid.value = 0
                await RisingEdge(clock)
            data.value, valid.value = int(sample) % (1 << len(data)), 1
            await RisingEdge(clock)
            while ready.value != 1:
                await RisingEdge(clock)
        valid.value = 0


class Monitor:
    """Passes each signed sample that crosses a stream to `receive`. Start it after reset.

    The test fails if a stalled word changes or is withdrawn, or if unknown bits are valid.
    With `stall`, the monitor is also the sink, and holds `ready` low with that probability.
    """

    def __init__(
        self, stream: Stream, receive: Callable[[int], object], *, stall: float | None = None, seed: int = 1
    ) -> None:
        self._task = cocotb.start_soon(self._watch(stream, receive, stall, random.Random(seed)))

    def stop(self) -> None:
        self._task.cancel()

    @staticmethod
    async def _watch(
        stream: Stream, receive: Callable[[int], object], stall: float | None, dice: random.Random
    ) -> None:
        clock, data, valid, ready = stream
        waiting = None
        while True:
            if stall is not None:
                ready.value = int(dice.random() >= stall)
            await RisingEdge(clock)
            assert valid.value.is_resolvable and ready.value.is_resolvable, "valid or ready is unknown"
            if not valid.value:
                assert waiting is None, "valid fell before the word was taken"
                continue
            assert data.value.is_resolvable, f"unknown bits in a valid word: {data.value}"
            word = data.value.to_signed()
            assert waiting in (None, word), f"a stalled word changed from {waiting} to {word}"
            waiting = None if ready.value else word
            if ready.value:
                receive(word)


class Scoreboard:
    """Holds the samples that are due, and fails the test at the first that differs."""

    def __init__(self, expected: Iterable[int] = ()) -> None:
        self._due = deque(map(int, expected))
        self.checked = 0

    def expect(self, samples: Iterable[int]) -> None:
        self._due.extend(map(int, samples))

    def check(self, sample: int) -> None:
        assert self._due, f"output {self.checked} is {sample}, but none was due"
        due = self._due.popleft()
        assert sample == due, f"output {self.checked} is {sample}, not {due}"
        self.checked += 1

    async def drained(self, clock: Any, patience: int = 10_000) -> None:
        """Wait until all that is due has come. Fail after `patience` clocks with no output."""
        idle, seen = 0, self.checked
        while self._due:
            await RisingEdge(clock)
            idle, seen = (idle + 1 if seen == self.checked else 0), self.checked
            assert idle < patience, f"{len(self._due)} outputs never came"
