"""A gamma frailty that all the lives of one holder share, on a piecewise-constant hazard.

`baseline` has the pieces, `likelihood` the model and its derivatives, `fit` its maximum and what is read off it, and
`mixture` the lives of a whole fleet of holders.
"""
