"""Reading audio of any common format, with what a user should be told about it."""
