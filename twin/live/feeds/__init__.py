"""Where the readings of a live run come from: Prometheus, or a file that grows."""
