"""How results answer to small changes in the parameters."""
