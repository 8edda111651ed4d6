"""Junctions without signals: priority junctions and roundabouts."""
