// Checks {{ name }} against the bit-true model's vectors, with stalls on both sides. It prints PASS or fails.
//   iverilog -g2005 -o bench {{ name }}_tb.v {{ name }}.v && vvp bench
`timescale 1ns / 1ps
module {{ name }}_tb;
  localparam INPUTS = {{ inputs }}, OUTPUTS = {{ outputs }}, PATIENCE = {{ 1000 + 4 * sheet.latency + rest }};
  // After a quarter of the results, none is taken for so many clocks: long enough to stall the whole core.
  localparam REST = {{ rest }};
{% include "bench_words.v" %}
  reg out_ready = 0;
  wire in_ready, out_valid, last, saturated;
  wire [{{ ports.out_data.width - 1 }}:0] out_data;
  reg [15:0] dice = 1;
  integer offered = 0, checked = 0, idle = 0, resting = 0;

  {{ name }} core (
{% set wired = ("clock", "in_data", "in_valid", "in_ready", "missing", "out_data", "out_valid", "out_ready", "last", "saturated") %}
{% set others = {"reset": "!reset" if sheet.interface == "axis" else "reset", "in_last": "offered % " ~ sheet.channels ~ " == 0"} %}
{% for role, port in ports.items() %}
    .{{ port.name }}({{ role if role in wired or role in controls | map(attribute="name") else others.get(role, port.width ~ "'d0" if port.is_input else "") }}){{ "," if not loop.last else "" }}
{% endfor %}
  );

  initial begin
    $readmemh("{{ name }}_in.hex", inputs);
    $readmemh("{{ name }}_out.hex", outputs);
    #22 reset = 0;
  end
  always #5 clock = !clock;

  always @(posedge clock) if (!reset) begin
    dice <= {dice[14:0], dice[15] ^ dice[13] ^ dice[12] ^ dice[10]};
    out_ready <= (dice[1] || dice[7]) && resting == 0;
    if (resting != 0) resting <= resting - 1;
    idle <= idle + 1;
    if (!in_valid || in_ready) begin
      in_valid <= 0;
      if (offered < INPUTS && (dice[3] || dice[11])) begin
        in_valid <= 1;
        word <= inputs[offered];
        offered <= offered + 1;
        idle <= 0;
      end
    end
    if (out_valid && out_ready) begin
      if (checked >= OUTPUTS || out_data !== outputs[checked] || ^out_data === 1'bx)
        $fatal(1, "FAIL: output %0d is %h, not %h", checked, out_data, outputs[checked]);
      if (last !== ((checked + 1) % {{ group * sheet.packet }} == 0)) $fatal(1, "FAIL: last is wrong at output %0d", checked);
      if (checked[4:3] == 3) resting <= REST + dice[1:0];
      checked <= checked + 1;
      idle <= 0;
    end
    if (idle == PATIENCE) begin
      if (checked != OUTPUTS) $fatal(1, "FAIL: %0d of %0d outputs came", checked, OUTPUTS);
      else $display("PASS: %0d outputs match", checked);
      $finish;
    end
  end
endmodule
