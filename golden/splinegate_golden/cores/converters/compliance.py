"""A design beside the requirements that it was made for. Someone may have edited its stages since."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from ...errors import counted
from ..design import Design
from ..ends.mixer import FREQUENCY, TURN
from ..filter_design.masks import Reached
from ..wording import in_seconds, rate_change
from .measuring import across_factors, delay_of, end_facts, reached, with_blocker
from .requirements import Requirements, in_hertz

# A ratio or a clock may be off by this fraction, as a number that was typed with a few digits is.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Compliance:
    """What `design` does at the input rate of `needs`. Every figure is worked out again from its rounded taps."""

    design: Design
    needs: Requirements

    @cached_property
    def _nominal(self) -> Design:
        """The design at the output rate that was asked for. If a factor sets the rate, that is the least factor."""
        return across_factors(self.design)[0]

    @property
    def _has_the_ratio(self) -> bool:
        return math.isclose(self.needs.rate_in * self._nominal.ratio, self.needs.rate_out, rel_tol=_ROUNDING)

    @cached_property
    def reached(self) -> Reached | None:
        """The ripple and the rejection in dB, or None if these stages are not of a kind that can be measured."""
        filters = reached(self._nominal, self.needs) if self._has_the_ratio else None
        return filters and with_blocker(filters, self._nominal, self.needs)

    @property
    def rate_out(self) -> Fraction:
        """The output rate in Hz, at the factor or the step that the design describes."""
        return self.needs.rate_in * self.design.ratio

    @property
    def least_clock(self) -> Fraction:
        """The slowest clock in Hz that keeps up with the input."""
        return self.needs.rate_in * self.design.channels * self.design.input_clocks / self.design.lanes_in

    @property
    def delay(self) -> float:
        """The filters' greatest group delay in the passband, in seconds. The pipeline's latency comes on top."""
        return delay_of(self.design, self.needs.scaled_to(self.rate_out))

    @property
    def misses(self) -> list[str]:
        """Each requirement that the design does not meet, as a clause."""
        needs, mask, reached, found = self.needs, self.needs.mask, self.reached, []
        if not self._has_the_ratio:
            rate = needs.rate_in * self._nominal.ratio
            found.append(f"the output rate is {in_hertz(rate)}Hz, not {in_hertz(needs.rate_out)}Hz")
        elif not reached:
            found.append("the mask cannot be checked, since design would not choose such stages")
        if reached and reached.ripple_db > mask.ripple_db:
            found.append(f"the ripple is {reached.ripple_db:.3g} dB, over the {mask.ripple_db:g} dB allowed")
        if reached and reached.rejection_db < mask.rejection_db:
            found.append(f"the rejection is {reached.rejection_db:.1f} dB, under the {mask.rejection_db:g} dB required")
        if needs.max_delay and (delay := delay_of(self._nominal, needs)) > needs.max_delay:
            found.append(f"the delay is {in_seconds(delay)}, over the {in_seconds(needs.max_delay)} allowed")
        if needs.ends.highpass and not 0 < self._ends.get("corner", 0) <= needs.ends.highpass * (1 + 1e-3):
            found.append(f"no DC blocker has its corner at or below {in_hertz(needs.ends.highpass)}Hz")
        if needs.ends.carrier is not None and self.carrier is None:
            found.append("there is no mixer")
        if self.least_clock > needs.clock * (1 + _ROUNDING):
            found.append(f"the clock must be {in_hertz(self.least_clock)}Hz or more, not {in_hertz(needs.clock)}Hz")
        return found

    @property
    def warning(self) -> str | None:
        return f"the design misses its stored requirements: {'; '.join(self.misses)}" if self.misses else None

    @property
    def description(self) -> str:
        """What the converter does, as words that follow its name in a sentence."""
        needs, design = self.needs, self.design
        signal = "a bit stream" if design.width == 1 else f"{design.width}-bit samples"
        signal = f"{counted(design.channels, 'channel')} of {signal}" if design.channels > 1 else signal
        rates = f"{in_hertz(self.rate_out)}Hz"
        for control in (one for one in design.takes.controls if one.name != FREQUENCY):
            rates = f"a rate that the port `{control.name}` sets, here {rates}"
        verb = rate_change(design.ratio).split()[0] if 1 in design.ratio.as_integer_ratio() else "converts"
        results = "a bit stream" if design.out_width == 1 else f"{design.out_width}-bit samples"
        job = f"{verb} {signal} at {in_hertz(needs.rate_in)}Hz to {results} at {rates}"
        if self.carrier is None:
            return job
        carrier = f"the carrier that the port `{FREQUENCY}` sets, here {in_hertz(self.carrier)}Hz"
        return f"{job}, and mixes I and Q {'up to' if needs.rising else 'down from'} {carrier}"

    @cached_property
    def _ends(self) -> dict[str, float]:
        return end_facts(self._nominal, self.needs)

    @property
    def carrier(self) -> float | None:
        """The mixer's frequency in Hz, or None. Of all that give its word, it is the nearest to the one asked for."""
        word = next((one.usual for one in self.design.takes.controls if one.name == FREQUENCY), None)
        if word is None:
            return None
        turns, asked = Fraction(word, TURN), (self.needs.ends.carrier or 0) / self.needs.faster
        return float((turns + round(asked - turns)) * self.needs.faster)

    @property
    def _end_rows(self) -> list[tuple[str, str, str]]:
        ends, found, rows = self.needs.ends, self._ends, []
        if ends.carrier is not None and self.carrier is not None:
            rows.append(("carrier", f"{in_hertz(ends.carrier, 12)}Hz", f"{in_hertz(self.carrier, 12)}Hz"))
        if ends.highpass and "corner" in found:
            rows.append(("high-pass corner", f"at most {in_hertz(ends.highpass)}Hz", f"{in_hertz(found['corner'])}Hz"))
        if "sinad_db" in found:
            rows.append(("SINAD of a full-scale tone", "no limit", f"about {found['sinad_db']:.0f} dB"))
        return rows

    @property
    def rows(self) -> list[tuple[str, str, str]]:
        """The name of each requirement, what was asked for, and what the design does."""
        needs, mask, reached = self.needs, self.needs.mask, self.reached
        rejected = "aliases and images of the passband"
        rejected += f", and everything from {in_hertz(mask.stopband)}Hz up" if mask.stopband else ""
        lowest = f", down to {in_hertz(needs.lowest)}Hz; the bands scale with it" if needs.lowest else ""
        delay = (
            [
                (
                    "delay in the passband",
                    f"at most {in_seconds(needs.max_delay)}",
                    in_seconds(delay_of(self._nominal, needs)),
                )
            ]
            if needs.max_delay
            else []
        )
        start = f"from {in_hertz(self._ends['passband_start'])}Hz" if "passband_start" in self._ends else "up"
        return [
            ("input rate", f"{in_hertz(needs.rate_in)}Hz", f"{in_hertz(needs.rate_in)}Hz"),
            ("output rate", f"{in_hertz(needs.rate_out)}Hz{lowest}", f"{in_hertz(self.rate_out)}Hz"),
            ("clock", f"{in_hertz(needs.clock)}Hz", f"{in_hertz(self.least_clock)}Hz or more"),
            (
                f"ripple {start} to {in_hertz(mask.passband)}Hz",
                f"at most {mask.ripple_db:g} dB",
                f"{reached.ripple_db:.2g} dB" if reached else "unknown",
            ),
            (
                f"rejection of {rejected}",
                f"at least {mask.rejection_db:g} dB",
                f"{reached.rejection_db:.1f} dB" if reached else "unknown",
            ),
            *delay,
            *self._end_rows,
        ]

    @property
    def sentences(self) -> list[str]:
        """The same facts as `rows`, for the header of the Verilog, which is the same whatever factor is described."""
        nominal = Compliance(self._nominal, self.needs)
        varies = self.needs.phase == "minimum" or "corner" in self._ends
        warning = [f"WARNING: {self.warning}."] if self.warning else []
        rows = [
            f"{name.capitalize()[0]}{name[1:]}: {given} (asked for: {asked})." for name, asked, given in self.rows[2:]
        ]
        return [
            f"It {nominal.description}.",
            *warning,
            *rows,
            f"Delay of the filters: {'at most ' * varies}{in_seconds(nominal.delay)}.",
        ]

    def facts(self) -> dict[str, Any]:
        """Return the datasheet's entries, as JSON types. Frequencies are in Hz."""
        needs = self.needs
        asked = {"rate_in": float(needs.rate_in), "rate_out": float(needs.rate_out), "clock": float(needs.clock)}
        asked |= {"lowest": needs.lowest and float(needs.lowest), **needs.mask._asdict()}  # type: ignore[dict-item]
        asked |= {name: getattr(needs, name) for name in ("part", "max_dsp", "max_delay", "phase")}
        asked |= {name: float(hz) for name in ("carrier", "highpass") if (hz := getattr(needs.ends, name)) is not None}
        reached = {"rate_out": float(self.rate_out), "least_clock": float(self.least_clock), **self._ends}
        reached |= {} if self.carrier is None else {"carrier": self.carrier}
        reached |= self.reached.facts() if self.reached else {}
        return {"requirements": asked, "reached": reached, "unmet": self.misses, "delay_seconds": self.delay}
