"""What a server asks of a worker and gets back, as plain objects. Worker processes import this, so it stays light."""
