"""Reading tables from text, workbooks and Parquet, and writing files safely."""
