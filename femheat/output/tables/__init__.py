"""What is told of each kind of job, as tables: in the terminal, in a notebook and in the report."""
