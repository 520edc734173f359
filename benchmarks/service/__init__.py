"""The service's speed. These need Linux, and `rate` needs wrk."""
