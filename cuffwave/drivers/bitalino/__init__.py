"""The BITalino (r)evolution. docs/reference/front-ends.md describes it."""
