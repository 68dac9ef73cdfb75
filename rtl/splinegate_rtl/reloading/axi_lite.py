"""An AXI4-Lite slave before a reloadable core's registers. No input reaches an output without a clock."""

from amaranth import Const, Mux, Signal, Value

from splinegate_golden.cores.reloading.registers import BITS, BYTES, COMMIT, GATE, WORDS, RegisterMap

from ..arithmetic.block import Block
from ..core import Core

_SLVERR = 2
_INTEL_ADDRESS_BITS = 12


class AxiLite(Block):
    """An AXI4-Lite slave for the registers.

    It serves one write and one read at a time, and `ports` holds its signals by their standard names.

    For Intel's `platform_designer` it has 12 address bits or more, all decoded, and the protection signals.
    """

    def __init__(self, core: Core, layout: RegisterMap, platform_designer: bool = False) -> None:
        super().__init__()
        m = self.m
        bits = max(layout.address_bits, _INTEL_ADDRESS_BITS * platform_designer)
        awaddr, araddr = Signal(bits, name="awaddr"), Signal(bits, name="araddr")
        wdata, wstrb, rdata, bresp = (
            Signal(BITS, name="wdata"),
            Signal(BYTES, name="wstrb"),
            Signal(BITS, name="rdata"),
            Signal(2, name="bresp"),
        )
        awvalid, wvalid, accept, bvalid, bready = (
            Signal(name="awvalid"),
            Signal(name="wvalid"),
            Signal(name="accept"),
            Signal(name="bvalid"),
            Signal(name="bready"),
        )
        arvalid, arready, fetching, rvalid, rready = (
            Signal(name="arvalid"),
            Signal(name="arready"),
            Signal(name="fetching"),
            Signal(name="rvalid"),
            Signal(name="rready"),
        )

        place = awaddr[2:]
        known = (place == COMMIT // BYTES) | ((place >= WORDS // BYTES) & (place < layout.end // BYTES))
        allowed = wstrb.all() & (known | (layout.has_limit & (place == GATE // BYTES)))
        m.d.sync += [accept.eq(awvalid & wvalid & ~accept & ~bvalid), bvalid.eq(accept | (bvalid & ~bready))]
        with m.If(accept):
            m.d.sync += bresp.eq(Mux(allowed, 0, _SLVERR))
        m.d.comb += [
            core.write_enable.eq(accept & wstrb.all() & ~awaddr[layout.address_bits :].any()),
            core.write_address.eq(awaddr),
            core.write_data.eq(wdata),
        ]

        m.d.comb += core.read_address.eq(araddr)
        beyond: Value = Const(0)
        if bits > layout.address_bits:
            m.d.sync += (beyond := Signal(name="beyond")).eq(araddr[layout.address_bits :].any())
        m.d.sync += [
            arready.eq(arvalid & ~arready & ~fetching & ~rvalid),
            fetching.eq(arready),
            rvalid.eq(fetching | (rvalid & ~rready)),
        ]
        with m.If(fetching):
            m.d.sync += rdata.eq(Mux(beyond, 0, core.read_data))

        self.ports: dict[str, Value] = {
            **{"awaddr": awaddr, "awvalid": awvalid, "awready": accept},
            **{"wdata": wdata, "wstrb": wstrb, "wvalid": wvalid, "wready": accept},
            **{"bresp": bresp, "bvalid": bvalid, "bready": bready},
            **{"araddr": araddr, "arvalid": arvalid, "arready": arready},
            **{"rdata": rdata, "rresp": Const(0, 2), "rvalid": rvalid, "rready": rready},
        }
        if platform_designer:
            self.ports |= {"awprot": Signal(3), "arprot": Signal(3)}
