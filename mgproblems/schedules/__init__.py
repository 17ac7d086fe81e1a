"""Schedules as tables and as batches, and the audit that checks them."""
