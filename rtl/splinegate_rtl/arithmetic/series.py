"""Two datapaths in a row inside one filter, each with a sequencer of its own."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from amaranth import Cat, Signal
from amaranth.lib.fifo import SyncFIFOBuffered

from .block import Block
from .sequencer import Datapath, Source

DatapathT = TypeVar("DatapathT", bound=Datapath[Any])


def in_series(front: Datapath[Any], bits: int, back_for: Callable[[Source], DatapathT]) -> DatapathT:
    """Return the datapath that takes the results of `front`, which have `bits` bits and then their fields.

    `join` then connects the two.
    """
    word = Signal(len(front.payload), name="terms")
    source = Source(Signal(name="terms_valid"), Signal(name="terms_ready"), word[:bits], word[bits:])
    back = back_for(source)
    back.before, back.source = [front], source
    return back


def join(parent: Block, backs: Sequence[Datapath[Any]]) -> None:
    """Connect datapaths to those before them. Channels side by side share the first one's handshake."""
    m, fronts = parent.m, [front for back in backs for front in back.before]
    given = Cat(front.payload for front in fronts)
    valid, ready, word, queue = fronts[0].valid, backs[0].source.ready, given, None
    is_taken = ready
    if fronts[0].slots.channels > 1:
        # All channels finish their stride together, and then share the second datapath in turn.
        queue = parent.add("queue", SyncFIFOBuffered(width=len(word), depth=fronts[0].slots.channels + 3))
        m.d.comb += [queue.w_en.eq(valid), queue.w_data.eq(word), queue.r_en.eq(ready)]
        valid, word, is_taken = queue.r_rdy, queue.r_data, queue.w_rdy
    m.d.comb += fronts[0].advance.eq(is_taken | ~fronts[0].valid)
    m.d.comb += [front.advance.eq(fronts[0].advance) for front in fronts[1:]]
    m.d.comb += Cat(Cat(back.source.payload, back.source.beside) for back in backs).eq(word)
    parent.mark_stream("front", given, fronts[0].valid, fronts[0].advance)
    parent.mark_stream("back", word, valid, ready)
    for back in backs:
        m.d.comb += back.source.valid.eq(valid)
        back.queue, back.waits = queue, fronts[0].latency + (2 if queue else 0)
