"""Hold today's code to the answers of every release: `make release-check`."""
