"""The program and the heuristics of Ricciato et al., as they published them."""
