"""The three ways from genes to powers, and back."""
