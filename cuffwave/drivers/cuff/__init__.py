"""The dual-cuff rig. docs/reference/wire-protocol.md is its specification."""
