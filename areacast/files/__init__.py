"""Write files for users, so that they are never half written and are safe to open in a spreadsheet."""
