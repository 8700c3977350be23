"""A living programme with a known truth, in which pupils, schools, lots and the calendar all matter."""
