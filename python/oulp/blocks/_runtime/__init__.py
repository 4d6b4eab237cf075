"""What the blocks are built from. docs/code.md gives the tour; nothing here is public."""
