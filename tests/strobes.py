"""A plain Verilog bench for a module `dut` with strobes. It knows only the ports' names."""

from typing import NamedTuple

import numpy as np

from splinegate_rtl.programs import run_tool


class Strobed(NamedTuple):
    """`clocks` count from the first input."""

    values: np.ndarray
    clocks: np.ndarray
    overrun: bool


def through_strobes(folder, sheet, codes, spacing, more_ports=""):
    width, count = sheet["width"], len(codes)
    (folder / "codes.hex").write_text("".join(f"{int(code) % (1 << width):x}\n" for code in codes))
    (folder / "plain.v").write_text(f"""
        module plain;
          reg clk = 0;
          reg [{width - 1}:0] codes [0:{count - 1}];
          integer t = -3;
          wire signed [{sheet["out_width"] - 1}:0] y;
          wire given, overrun;
          dut dut(.clk(clk), .rst(t < -1), .in_data(codes[t / {spacing}]), .out_data(y), .out_valid(given),
                  .in_valid(t >= 0 && t % {spacing} == 0 && t < {count * spacing}), .overrun(overrun){more_ports});
          initial $readmemh("codes.hex", codes);
          always #1 clk = !clk;
          always @(posedge clk) begin
            t <= t + 1;
            if (t >= 0 && given) $display("%0d %0d", y, t);
            if (t == {(count + 9) * spacing + 2 * sheet["latency"]}) begin $display("%0d 0", overrun); $finish; end
          end
        endmodule""")
    run_tool(["iverilog", "-g2005", "-o", "plain", "plain.v", "dut.v"], folder)
    rows = np.array(
        [line.split() for line in run_tool(["vvp", "-n", "plain"], folder).splitlines() if "finish" not in line], int
    )
    return Strobed(rows[:-1, 0], rows[:-1, 1], bool(rows[-1, 0]))
