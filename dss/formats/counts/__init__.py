"""Turning-count sheets as counters export them."""
