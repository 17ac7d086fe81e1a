"""From any layout of columns to one row a step."""
