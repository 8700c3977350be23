"""How often to inspect: the design study of Díaz (2011), on Turnbull's estimator."""
