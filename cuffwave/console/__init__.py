"""The live page. docs/how-to/console.md describes it."""
