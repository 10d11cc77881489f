"""The Python face of each ability: it reads files, fills a request and calls the ability by name."""
