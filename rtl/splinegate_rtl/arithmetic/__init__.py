"""What every datapath is made of: pipelined arithmetic, control, storage and rounding."""
