"""The OpenBCI Cyton, with or without its Daisy. docs/reference/front-ends.md describes it."""
