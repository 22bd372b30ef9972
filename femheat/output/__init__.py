"""Result folders, the terminal and pictures, all made from plain data."""
