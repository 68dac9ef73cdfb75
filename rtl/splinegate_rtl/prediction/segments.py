"""What the predictor's datapaths share. A segment is a span of samples that have one coefficient (a boxcar)."""

from amaranth import Signal, signed

# A RAM and its counter take some 50 LUTs, so stretches of history up to this many samples stay in flip-flops.
REGISTER_DEPTH = 8


def sum_register(name: str, width: int, samples: int) -> Signal:
    """Return a register that is wide enough for the sum of `samples` signed words of `width` bits."""
    return Signal(signed(width + (samples - 1).bit_length()), name=name)
