"""The `ledger` command. It only parses and shows; nothing in this package is public."""
