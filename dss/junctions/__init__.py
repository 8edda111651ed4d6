"""Timings from criteria, and gap surveys."""
