"""The `oulp` command: one module per subcommand, and what they share."""
