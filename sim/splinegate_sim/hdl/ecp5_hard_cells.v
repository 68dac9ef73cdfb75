// Behaviour for the two ECP5 cells that Yosys declares but does not model, in the modes that it maps to.
{% macro pins(name, count) %}{% for i in range(count - 1, -1, -1) %}{{ name }}{{ i }}{{ ", " if i }}{% endfor %}{% endmacro %}
module MULT18X18D(input {{ pins("A", 18) }}, {{ pins("B", 18) }}, {{ pins("C", 18) }}, SIGNEDA, SIGNEDB, SOURCEA, SOURCEB,
                  output {{ pins("P", 36) }});
  wire signed [18:0] a = {SIGNEDA & A17, {{ pins("A", 18) }} }, b = {SIGNEDB & B17, {{ pins("B", 18) }} };
  wire signed [35:0] product = a * b;
  assign { {{ pins("P", 36) }} } = product;
endmodule

// 2048 words of 9 bits. Ports of 1, 2 or 4 bits skip each ninth bit. Wider ones take several words, with write
// enables on their lowest address pins. At 36 bits, port A only writes, port B only reads, and they share data pins.
module DP16KD({% for p in "AB" %}
  input {{ pins("DI" + p, 18) }}, {{ pins("AD" + p, 14) }}, {{ pins("CS" + p, 3) }},
  input CE{{ p }}, OCE{{ p }}, CLK{{ p }}, WE{{ p }}, RST{{ p }}, output {{ pins("DO" + p, 18) }}{{ "," if p == "A" }}{% endfor %}
);
  parameter RESETMODE = "SYNC", ASYNC_RESET_RELEASE = "SYNC", GSR = "AUTO";
  reg [8:0] words [0:2047];
  integer i;
{% for k in range(64) %}  parameter [319:0] INITVAL_{{ "%02X" % k }} = 0;
  initial for (i = 0; i < 32; i = i + 1) words[{{ 32 * k }} + i] = INITVAL_{{ "%02X" % k }}[20 * (i / 2) + 9 * (i % 2) +: 9];
{% endfor %}
{% for p in "AB" %}
  parameter DATA_WIDTH_{{ p }} = 18, REGMODE_{{ p }} = "NOREG", CSDECODE_{{ p }} = "0b000";
  parameter CLK{{ p }}MUX = "CLK{{ p }}", WRITEMODE_{{ p }} = "NORMAL";
  localparam SPAN_{{ p }} = DATA_WIDTH_{{ p }} < 9 ? 1 : DATA_WIDTH_{{ p }} / 9;
  wire [13:0] address_{{ p }} = { {{ pins("AD" + p, 14) }} };
  wire [10:0] first_{{ p }} = address_{{ p }}[13:3] & -SPAN_{{ p }};
  wire [2:0] shift_{{ p }} = DATA_WIDTH_{{ p }} < 9 ? address_{{ p }}[2:0] & -DATA_WIDTH_{{ p }} : 0;
  wire [8:0] mask_{{ p }} = DATA_WIDTH_{{ p }} < 9 ? ((1 << DATA_WIDTH_{{ p }}) - 1) << shift_{{ p }} : 9'h1ff;
  wire [35:0] in_{{ p }} = { {{ pins("DIB", 18) }}, {{ pins("DI" + p, 18) }} };
  reg [35:0] out_{{ p }} = 0;
  reg [8:0] old_{{ p }}, new_{{ p }};
  integer k{{ p }};
  always @(posedge CLK{{ p }})
    if (CE{{ p }}) begin
      for (k{{ p }} = 0; k{{ p }} < SPAN_{{ p }}; k{{ p }} = k{{ p }} + 1) begin
        old_{{ p }} = words[first_{{ p }} + k{{ p }}];
        new_{{ p }} = old_{{ p }};
        if (WE{{ p }} && (SPAN_{{ p }} == 1 || address_{{ p }}[k{{ p }}])) begin
          new_{{ p }} = old_{{ p }} & ~mask_{{ p }} | (in_{{ p }}[9 * k{{ p }} +: 9] << shift_{{ p }}) & mask_{{ p }};
          words[first_{{ p }} + k{{ p }}] <= new_{{ p }};
        end
        out_{{ p }}[9 * k{{ p }} +: 9] <= (WRITEMODE_{{ p }} == "WRITETHROUGH" ? new_{{ p }} : old_{{ p }}) >> shift_{{ p }};
      end
      if (RST{{ p }}) out_{{ p }} <= 0;
    end
{% endfor %}
  assign { {{ pins("DOB", 18) }}, {{ pins("DOA", 18) }} } = DATA_WIDTH_B == 36 ? out_B : {out_B[17:0], out_A[17:0]};
endmodule
