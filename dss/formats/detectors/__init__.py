"""Detector and parking files, and live feeds."""
