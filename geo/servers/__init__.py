"""Connections to servers, both remote ones and those that Cernita starts.

- `urls` decides whether an address may be contacted, and hides the keys in one.
- `http` makes requests with retries, and downloads files.
- `process` starts a child process, waits for it to listen, and stops it.
"""
