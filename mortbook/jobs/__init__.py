"""What the commands and the report do for a user: read, prepare, fit, project, write."""
