"""Tables as people bring them: CSV files, workbooks and weather files."""
