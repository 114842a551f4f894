"""Connections to servers, both remote ones and those that Cernita starts.

- `urls` decides whether an address may be contacted, and hides the keys in one.
- `http` makes requests with retries, at the pace that a server allows.
- `download` fetches a file whole, and resumes a transfer that breaks off.
- `process` starts a child process, waits for it to listen, and stops it.
"""
