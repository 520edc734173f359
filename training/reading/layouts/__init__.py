"""From a table's rows to one record a patient, in each layout."""
