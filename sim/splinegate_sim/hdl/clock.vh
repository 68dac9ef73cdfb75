  // cocotb raises `clocks_wanted`, and the clock runs until it gets there, all within one time step.
  // That keeps Python and the simulator's scheduler out of the loop. For a waveform, cocotb drives `slow_clk`.
  reg [31:0] clocks_wanted /* verilator public_flat_rw */ = 0;
  reg [31:0] clocks /* verilator public_flat_rd */ = 0;
  reg slow_clk /* verilator public_flat_rw */ = 0;
  reg finished /* verilator public_flat_rd */ = 0;
  reg fast_clk = 0;
  wire clk = fast_clk | slow_clk;
  always @(fast_clk or clocks_wanted)
    if (fast_clk || (clocks_wanted != 0 && clocks != clocks_wanted && !finished)) fast_clk <= !fast_clk;
  always @(posedge clk) clocks <= clocks + 1;
