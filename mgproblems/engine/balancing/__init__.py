"""Carrying out set-points in real time, one step after another."""
