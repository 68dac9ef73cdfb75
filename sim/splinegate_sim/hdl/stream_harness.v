// Streams in.bin through a core into out.bin, with stalls on both sides, and checks the handshake.
// A word of either file has a field for each lane; one of in.bin may have the step after those.
// A core with strobes gets a word in every `spacing` / `spacing_unit` clocks at most, and is never stalled.
// First the core takes `junk_clocks` of noise and is reset in mid-stream.
module harness__;
{{ clock }}
  reg [31:0] samples /* verilator public_flat_rw */ = 0, expected /* verilator public_flat_rw */ = 0;
  reg [31:0] junk_clocks /* verilator public_flat_rw */ = 0, patience /* verilator public_flat_rw */ = 0;
  reg [31:0] seed /* verilator public_flat_rw */ = 1;
  reg stalls /* verilator public_flat_rw */ = 0;
  reg [31:0] taken /* verilator public_flat_rd */ = 0, given /* verilator public_flat_rd */ = 0;
  reg [31:0] first_taken /* verilator public_flat_rd */ = 0, first_given /* verilator public_flat_rd */ = 0;
  reg [31:0] last_given /* verilator public_flat_rd */ = 0;
  reg [2:0] fault /* verilator public_flat_rd */ = 0;  // 1: a stalled output changed, 2: unknown bits, 3: overrun, 4: pace
  reg [63:0] spacing /* verilator public_flat_rw */ = 0, spacing_unit /* verilator public_flat_rw */ = 0;
  reg [31:0] pace /* verilator public_flat_rw */ = 0;

  reg reset = 1, live = 0, in_valid = 0, out_ready = 0, stalled = 0;
  reg [{{ word_bits * fields - 1 }}:0] in_data = 0, word = 0;
  reg [31:0] loaded = 0, idle = 0, noise = 1, mood = 0;
  wire in_ready, out_valid, last, saturated;
  wire [{{ out_bits * lanes - 1 }}:0] out_data;
  wire [{{ record_bits * lanes - 1 }}:0] record;
{% for lane in range(lanes) %}
  wire signed [{{ record_bits - 3 }}:0] extended{{ lane }} = $signed(out_data[{{ lane * out_bits }} +: {{ out_bits }}]);
  assign record[{{ lane * record_bits }} +: {{ record_bits }}] = {extended{{ lane }}, last, saturated};
{% endfor %}
  reg [{{ record_bits * lanes - 1 }}:0] shown = 0;
  // Each of writes.bin is due once so many inputs are taken, and holds back the inputs past another count.
  reg [31:0] writes /* verilator public_flat_rw */ = 0;
  reg [31:0] fetched = 0;
  reg [127:0] order = 0, next_order = 0;
  reg ordered = 0;
  wire writing = ordered && taken >= order[127:96];
  wire written;
  wire held_back = (ordered || fetched != writes) && loaded >= order[95:64];
{% if not answers_writes %}
  assign written = 1;
{% endif %}
{% if strobed %}
  wire overrun;
  reg [63:0] waited = 0;
  wire due = waited >= spacing;
  assign in_ready = 1;
{% if not has_last %}
  assign last = 1;
{% endif %}
{% else %}
  wire due = 1;
{% endif %}
  {{ name }} core({{ connections }});

  integer source, orders, sink, count;
  initial begin
    source = $fopen("in.bin", "rb");
    orders = $fopen("writes.bin", "rb");
    sink = $fopen("out.bin", "wb");
  end

  // Each 128 clocks have a mood: either side may be steady, halting, rare or shut.
  // Long runs calm down, so that stalls cost them little time.
  wire [31:0] a = noise ^ (noise << 13), b = a ^ (a >> 17), next_noise = b ^ (b << 5);
  wire calm = !stalls || (taken > 65536 && mood[12:8] != 0);
  wire [3:0] offers = {mood[4] & noise[3], &noise[2:0], noise[0], 1'b1};
  wire [3:0] accepts = {mood[5] & noise[11], &noise[10:8], noise[8], 1'b1};

  always @(posedge clk) begin
    noise <= clocks == 0 ? seed : next_noise;
    if (clocks[6:0] == 0) mood <= noise;
    out_ready <= {{ 1 if strobed else "calm || accepts[mood[3:2]]" }};
    if (!live) begin
      reset <= clocks < 2 || clocks == junk_clocks + 2;
      live <= clocks == junk_clocks + 3;
{% if strobed %}
      waited <= spacing;
{% endif %}
      in_valid <= clocks >= 2 && clocks < junk_clocks + 2;
      if (in_ready || !in_valid) in_data <= { {{- word_bits * fields // 32 -}} {noise}};
    end else if (!finished) begin
      if (in_ready || !in_valid) begin
        in_valid <= 0;
        if (stalls) in_data <= { {{- word_bits * fields // 32 -}} {noise}};
{% if strobed %}
        waited <= due ? spacing : waited + spacing_unit;
{% endif %}
        if (loaded != samples && !held_back && due && (calm || offers[mood[1:0]])) begin
{% if strobed %}
          waited <= waited + spacing_unit - spacing;
{% endif %}
          count = $fread(word, source);
          in_data <= word;
          in_valid <= 1;
          loaded <= loaded + 1;
        end
      end
      if (out_ready && (in_valid || loaded == samples || writing)) idle <= idle + 1;
      if (!ordered && fetched != writes) begin
        count = $fread(next_order, orders);
        order <= next_order;
        fetched <= fetched + 1;
        ordered <= 1;
      end
      if (writing && written) begin
        ordered <= 0;
        idle <= 0;
      end
      if (in_valid && in_ready) begin
        if (taken == 0) first_taken <= clocks;
        taken <= taken + 1;
        idle <= 0;
      end
      if (out_valid && out_ready) begin
        $fwrite(sink, "%u", record);
        if (given == 0) first_given <= clocks;
        last_given <= clocks;
        given <= given + 1;
        idle <= 0;
      end
      stalled <= out_valid && !out_ready;
      shown <= record;
      if (stalled && (!out_valid || shown != record)) fault <= 1;
{% if strobed %}
      if (overrun !== 0) fault <= 3;
      if (pace != 0 && out_valid && given != 0 && clocks - last_given != pace) fault <= 4;
{% endif %}
`ifndef VERILATOR
      if (^{in_ready, out_valid, saturated} === 1'bx || (out_valid && ^record === 1'bx)) fault <= 2;
`endif
      if (fault != 0 || given > expected || idle > patience) begin
        finished <= 1;
        $fflush(sink);
      end
    end
  end
endmodule
