"""Air control: a MAC in each station, and nothing between them but the air. docs/protocol.md is its specification."""
