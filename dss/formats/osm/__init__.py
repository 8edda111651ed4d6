"""OpenStreetMap extracts: streets, junction controls, turn bans, parking and attraction centres."""
