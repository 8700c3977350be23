"""One engine for every Cox model.

Rows that share their covariates are one pattern, and the data is two sparse matrices of death times by patterns: who
leaves the risk set, and who dies. Every sum over a risk set is then a product and a cumulative sum.
"""
