"""Reading users' CSV and Excel tables."""
