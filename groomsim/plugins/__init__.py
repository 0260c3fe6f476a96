"""What a plug-in is given and may decide, its parameters, and how it is found."""
