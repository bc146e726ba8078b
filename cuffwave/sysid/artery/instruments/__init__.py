"""What the instruments add to the artery's delay. docs/methods/instruments.md gives the methods."""
