"""What would change for a list of patients, if one model version took another's place.

`scoring` answers the list under both, `measures` describes the difference, and `compare` puts it together.
"""
