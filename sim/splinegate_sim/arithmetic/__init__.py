"""A proof that exported Verilog keeps its error bound. docs/proofs.md gives the argument."""

from .verdict import ArithmeticProof, prove_arithmetic

__all__ = ["ArithmeticProof", "prove_arithmetic"]
