"""Get a public study's logs. Start at `command`; `sources` lists what it may `download`."""
