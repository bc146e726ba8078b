"""The OpenBCI Cyton, with or without its Daisy. docs/reference/devices.md describes it."""
