"""What a user may type for one value: numbers, units, formulas and tables. It knows no Problem."""
