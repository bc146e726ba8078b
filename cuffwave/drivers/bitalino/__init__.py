"""The BITalino (r)evolution. docs/reference/devices.md describes it."""
