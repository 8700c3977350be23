"""Failures to come, from the fleet model. These modules have the equations, in order:

gaps, seasons, levels   what the model leaves to the months: those not on record, the time of year, each part's level
part_rates              each part's share, with those two
leaving, turnover       how devices leave service, come back from repair, and are substituted
origin                  all of that at one origin
plans, projected        the devices that will come and go, and their failures
rolling, errors         the same from past origins, whose errors set the margin
demand, scores          draws of the failures and the stock that they need; how good a backtest was
life_cycle              the repairs of a new device of each model, by its age
contract                the share of a lot that will have failed within a term
parametric              instead of the above, the first failures under one fitted life
"""
