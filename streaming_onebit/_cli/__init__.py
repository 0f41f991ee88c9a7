"""The `streaming-onebit` command: docs/command-line.md."""
