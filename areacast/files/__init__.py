"""Writing files for users: whole or not at all, and safe to open in a spreadsheet."""
