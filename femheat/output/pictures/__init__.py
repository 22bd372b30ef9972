"""Pictures of fields and histories. Alone knows Matplotlib and PyVista."""
