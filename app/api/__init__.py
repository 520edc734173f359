"""The /v1 routes: from a request's bytes to its reply."""
