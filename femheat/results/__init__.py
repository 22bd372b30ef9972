"""The Result, its files and its pictures. This package alone knows PyVista and Matplotlib."""
