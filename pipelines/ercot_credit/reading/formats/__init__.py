"""CSV, workbooks, XML, JSON and Parquet, each as a table of text."""
