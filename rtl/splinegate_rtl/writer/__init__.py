"""Writes an elaborated Amaranth design as Verilog that an engineer can review.

`netlist` lowers Amaranth's netlist to a few kinds of net, `modules` shares those among modules and names them, and
`expressions` and `text` print them. No step optimises: the registers, adders and memories are the gateware's own.
"""
