"""What the stages' components share: a stream `i`, a stream `o`, and a latency."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from amaranth import Module, Shape, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from splinegate_golden.cores.stages.streams import Stream

from ..arithmetic.block import Block
from ..writer.text import purpose_of


def samples_shape(kind: Stream) -> Shape | int:
    form = kind.format
    return signed(form.bits) if form.signed and kind.lanes == 1 else form.bits * kind.lanes


def word_layout(kind: Stream) -> data.StructLayout:
    """Return the layout of a stream's word: `samples` in the low bits, and above them each field."""
    return data.StructLayout({"samples": samples_shape(kind), **{field.name: field.bits for field in kind.fields}})


class Component(Block, wiring.Component):
    """The gateware of one stage.

    Ports
    -----
    i, o : streams of words in their `word_layout`.

    Attributes
    ----------
    latency : clocks from the word on `i` that completes a result to that result on `o`, with no stall.
    clocks_needed : the fewest clocks from one word of `i` to the next.
    period : the clocks that it spends on each result or input, whichever are more.
    idles : it takes a word only in some clocks, even if it has nothing to do.
    spaces_channels : it takes a row of channels together, and can give them as slowly as the next stage takes them.
    """

    i: stream.Interface
    o: stream.Interface
    latency = 0
    clocks_needed = Fraction(1)
    period = 1
    idles = spaces_channels = False

    def __init__(self, takes: Stream, gives: Stream) -> None:
        Block.__init__(self)
        self.takes, self.gives = takes, gives
        ports = {"i": In(stream.Signature(word_layout(takes))), "o": Out(stream.Signature(word_layout(gives)))}
        wiring.Component.__init__(self, ports)

    @property
    def purpose(self) -> str:
        """What it does, for the comment above its Verilog module. By default, its docstring's first sentence."""
        return purpose_of(self)

    @property
    def parts(self) -> Sequence["Component"]:
        """The components inside this one, or only itself if it has none."""
        return (self,)

    def pass_handshake(self) -> None:
        self.m.d.comb += [self.o.valid.eq(self.i.valid), self.i.ready.eq(self.o.ready)]


class Register(Component):
    """A stage that holds one word. It takes the next word in the clock in which the held one leaves."""

    latency = 1

    def __init__(self, takes: Stream, gives: Stream) -> None:
        super().__init__(takes, gives)
        self.m.d.comb += self.i.ready.eq(self.o.ready | ~self.o.valid)
        with self.m.If(self.i.ready):
            self.m.d.sync += self.o.valid.eq(self.i.valid)

    def taken(self, name: str, value: Value) -> Signal:
        """Return a register that holds `value` as it was when the word was taken."""
        held = Signal(value.shape(), name=name, reset_less=True)
        with self.m.If(self.i.ready):
            self.m.d.sync += held.eq(value)
        return held

    def carry(self, names: Iterable[str]) -> None:
        """Pass these members of the word on unchanged."""
        for name in names:
            self.m.d.comb += self.o.payload[name].eq(self.taken(name, self.i.payload[name]))


def in_a_row(m: Module, components: Iterable[Component], prefix: str = "") -> dict[str, Component]:
    """Add the components to the module, each joined to the next. Return them by the names of their instances."""
    before, kinds, instances = None, [], {}
    for component in components:
        kinds.append(kind := type(component).__name__.lower())
        name = prefix + kind + (str(kinds.count(kind)) if kinds.count(kind) > 1 else "")
        m.submodules[name] = instances[name] = component
        if before:
            wiring.connect(m, before.o, component.i)
        before = component
    return instances
