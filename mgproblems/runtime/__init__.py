"""Running code, with no knowledge of microgrids: compiling, threads, and imports."""
