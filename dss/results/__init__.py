"""The rows, totals, assumptions and cautions that results share."""
