"""Deaths to come. docs/watching.md has the equations, in the order of these modules:

history, counts     the lives as counts by step of the calendar
exchanges, gaps     the months that teach nothing: returns called for by the calendar, and failures not on record
hazard              the chance of a death, and of leaving service; with age_curves, seasons and jumps
projection          the fleet carried forward, step by step
errors              how far the deaths may fall from what is expected
rolling             all of it from one origin after another
demand, scores      draws of the deaths and the stock that they need; how good a backtest was
parametric          instead of the above, the first deaths under one fitted life
"""
