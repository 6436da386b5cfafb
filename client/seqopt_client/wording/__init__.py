"""Results and runs in plain words. The terminal, notebooks, the report and the pages share these."""
