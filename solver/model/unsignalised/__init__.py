"""The models of priority junctions and roundabouts."""
