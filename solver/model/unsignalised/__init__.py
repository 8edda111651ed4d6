"""The models of priority junctions, roundabouts and all-way stops."""
