"""The stages at a converter's ends, which are no FIR filters: the mixer, the DC blocker and the noise shaper."""
