"""Tables as CSV, JSON Lines and workbooks: written for export, and read for a warm start or a comparison."""
