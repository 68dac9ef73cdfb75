// The far end of a board's serial cable. It sends the bytes that cocotb puts in `outgoing`, a ring of 128,
// and collects in `incoming` what the board sends.
module harness__;
{{ clock }}
  localparam BIT = {{ divisor }};
  reg [1023:0] outgoing /* verilator public_flat_rw */ = 0, incoming /* verilator public_flat_rd */ = 0;
  reg [6:0] queued /* verilator public_flat_rw */ = 0, sent /* verilator public_flat_rd */ = 0;
  reg [6:0] received /* verilator public_flat_rd */ = 0;
  reg to_board = 1;
  wire from_board;
  board board(.clk(clk), .rst(clocks < 2 && !running), .rx(to_board), .tx(from_board), .active(), .saturated());

  reg running = 0;
  integer sending = 0, hearing = 0;  // clocks into the byte
  wire [9:0] symbol = {1'b1, outgoing[8 * sent +: 8], 1'b0};
  always @(posedge clk) begin
    if (clocks == 2) running <= 1;
    if (running && sent != queued) begin
      to_board <= symbol[sending / BIT];
      sending <= (sending + 1) % (10 * BIT);
      if (sending == 10 * BIT - 1) sent <= sent + 1;
    end
    if (hearing != 0 || (running && !from_board)) hearing <= hearing + 1;
    if (hearing % BIT == BIT / 2 && hearing > BIT) begin
      if (hearing < 9 * BIT) incoming[8 * received + hearing / BIT - 1] <= from_board;
      else begin
        hearing <= 0;
        if (from_board) received <= received + 1;
      end
    end
  end
endmodule
