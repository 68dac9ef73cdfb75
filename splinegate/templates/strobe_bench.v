// Checks {{ name }} against the bit-true model's vectors. It prints PASS or fails.
// First the samples come at full rate, and none may be lost. After a reset they come in every clock: then the results
// must be right until overrun rises.
//   iverilog -g2005 -o bench {{ name }}_tb.v {{ name }}.v && vvp bench
`timescale 1ns / 1ps
module {{ name }}_tb;
  localparam INPUTS = {{ inputs }}, OUTPUTS = {{ outputs }}, PATIENCE = {{ 1000 + 4 * sheet.latency + 4 * sheet.clocks_per_input | int }};
  // A sample comes in every SPACING / UNIT clocks. Unless PACE is 0, the results must be so many clocks apart.
  localparam [63:0] SPACING = 64'd{{ spacing.numerator }}, UNIT = 64'd{{ spacing.denominator }}, PACE = {{ pace }};
{% include "bench_words.v" %}
  wire out_valid, last, saturated, overrun;
  wire [{{ ports.out_data.width - 1 }}:0] out_data;
  reg flooding = 0, overran = 0;
  reg [63:0] waited = SPACING;
  integer offered = 0, checked = 0, idle = 0, since = 0;

  {{ name }} core (
{% set wired = ("clock", "reset", "in_data", "in_valid", "missing", "out_data", "out_valid", "last", "saturated", "overrun") %}
{% set others = {"in_last": "offered % " ~ sheet.channels ~ " == 0"} %}
{% for role, port in ports.items() %}
    .{{ port.name }}({{ role if role in wired or role in controls | map(attribute="name") else others.get(role, port.width ~ "'d0" if port.is_input else "") }}){{ "," if not loop.last else "" }}
{% endfor %}
  );

  initial begin
    $readmemh("{{ name }}_in.hex", inputs);
    $readmemh("{{ name }}_out.hex", outputs);
  end
  always #5 clock = !clock;

  always @(posedge clock) if (reset) begin
    reset <= 0;
    offered <= 0;
    checked <= 0;
    idle <= 0;
  end else begin
    idle <= idle + 1;
    since <= since + 1;
    in_valid <= 0;
    waited <= waited + UNIT;
    if (offered < INPUTS && (flooding || waited >= SPACING)) begin
      in_valid <= 1;
      word <= inputs[offered];
      offered <= offered + 1;
      waited <= waited + UNIT - SPACING;
      idle <= 0;
    end
    overran <= overrun;
    if (overrun !== 0 && !flooding) $fatal(1, "FAIL: overrun rose at input %0d", offered);
    if (overran && overrun !== 1) $fatal(1, "FAIL: overrun fell without a reset");
    if (out_valid && !overrun) begin
      if (checked >= OUTPUTS || out_data !== outputs[checked] || ^out_data === 1'bx)
        $fatal(1, "FAIL: output %0d is %h, not %h", checked, out_data, outputs[checked]);
{% if "last" in ports %}
      if (last !== ((checked + 1) % {{ group * sheet.packet }} == 0)) $fatal(1, "FAIL: last is wrong at output %0d", checked);
{% endif %}
      if (PACE != 0 && !flooding && checked != 0 && since != PACE)
        $fatal(1, "FAIL: output %0d came %0d clocks after the one before", checked, since);
      checked <= checked + 1;
      since <= 1;
      idle <= 0;
    end
    if (idle == PATIENCE) begin
      if (checked != OUTPUTS && !overrun) $fatal(1, "FAIL: %0d of %0d outputs came", checked, OUTPUTS);
      else if (flooding) begin
        $display("PASS: %0d outputs match", OUTPUTS);
        $finish;
      end
      flooding <= 1;
      reset <= 1;
    end
  end
endmodule
