"""A few counts, tied to the links of a study and spread over the rest."""
