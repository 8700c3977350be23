"""The plotnine side of every figure. It runs in worker processes, and knows nothing of tables or words."""
