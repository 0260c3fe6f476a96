"""The methods of the thesis. Equations and tables have its numbers."""
