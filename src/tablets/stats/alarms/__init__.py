"""Alarms on the levels of some variables, each raised from nothing but what was known at the end of its month.

`cells` counts the lives month by month, `spread` says how much devices and schools differ, `expected` how many
failures each cell should have had, `evidence` tests the levels against that, `parts` says which models lack a part,
and `watch` goes through the months. `fleet` watches the whole fleet against the rates that `usual` fits to its past.

At each month's end a level is tested on its last 1, 3 and 12 months, for all failures and for each cause:

1. A Poisson regression of the last 24 months on age and month gives its expected failures E, and the variance V
   of O - E.
2. O, E and V are divided by the design effect of its devices and schools.
3. The p-value is the binomial chance of O or more, were its hazard 1.25 times the others'. Without that tolerance
   a large fleet would have alarms for differences too small to act on.
4. The k-th month gets 36 / ((k + 36)(k + 35)) of the chance of a false alarm, and these shares add up to 1. Half goes
   to all failures and half to the causes, evenly by variable, level and window.
5. It must also have five failures, and be three errors above the devices of the same ages in any month, since the
   regression alone can blame the wrong month of delivery.
6. The strongest lot is taken out before the next test, so that its month and its model are not blamed for it.

Lots are compared within their model, and substitutes with substitutes. Models are compared in the parts that they
share. No step uses a later record or a random number, so a later run gives every alarm the same date.
"""
