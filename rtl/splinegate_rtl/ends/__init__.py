"""The datapaths of the mixer, the DC blocker and the noise shaper."""
