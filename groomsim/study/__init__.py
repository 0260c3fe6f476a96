"""The work of the commands, in a module or a folder for each."""
