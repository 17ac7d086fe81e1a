"""From text to named columns."""
