"""How a table of recordings becomes a study, in a job or from the command line."""
