"""Abaqus and CalculiX decks: nodes, elements, sets and surfaces. Materials and loads come from the case."""
