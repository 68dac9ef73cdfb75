"""Coefficient reload: banks of coefficients, and the registers that write them."""
