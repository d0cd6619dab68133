"""Reading tables from files of each format, and writing files safely."""
