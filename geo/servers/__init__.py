"""HTTP requests, addresses and child processes."""
