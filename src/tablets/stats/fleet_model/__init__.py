"""One model of a fleet's failures, and its projection.

The hazard of a part is z · w · h(model, earlier repairs, age) · wear · unit · part's share · season · recent level,
with z and w the frailties of the holder and of the device. The last three factors are `forecast`'s.

history       the lives in days, and the calendar's months
terms         the log hazard: model and age, earlier repairs, lot, and month
frailty       what is not on record: the holder's and the device's frailty, and failures that are never reported
fit           the posterior mode of both, from the months before any origin
uncertainty   its sampling error, clustered by school
projection    devices followed forward from one failure to the next
policies      that projection under each policy of repair or replacement
"""
