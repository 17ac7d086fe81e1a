"""Bytes, text and TOML, read as any program saves them and written whole or not at all."""
