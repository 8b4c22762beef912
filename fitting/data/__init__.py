"""From a table of data to series that a model can be compared with."""
