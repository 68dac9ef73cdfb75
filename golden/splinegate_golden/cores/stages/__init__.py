"""The stages that a design is made of, and the streams between them."""
