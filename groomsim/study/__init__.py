"""The work of the commands, with a folder for each."""
