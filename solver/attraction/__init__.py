"""Attraction centres: the traffic that a shop, school or workplace adds to each link, hour by hour."""
