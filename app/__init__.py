"""The HTTP service. Not public, apart from `app.main:app`."""
