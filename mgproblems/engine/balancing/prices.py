"""The order in which devices move and rules give way, as prices of a kW. They are no money."""

RESTORE, NEARER_ZERO, AS_PLANNED, FIRST, GRID, UNIT, EXPORT = 1.0, 1.4, 1.7, 2.0, 3.0, 4.0, 5.0
BATTERY, VEHICLE, CURTAIL = 6.0, 7.0, 8.0

FIRST_TANK, HEATER, TANK, DUMP = 9.0, 10.0, 20.0, 25.0
"""Heaters and their tanks leave room for the moves of power that follow from theirs."""

TIE, CONVERTER, FIRST_STORE, STORE, OTHER_CARRIER = 0.2, 3.2, 0.2, 2.0, 0.1
"""A converter moves with the store or the grid behind it, and together they come before curtailing.

So the moves up to `EXPORT` count for only the share `OTHER_CARRIER` on a bus that is not of power.
"""

PEAK, KEPT_CHARGE, RECOVERY, SHED, RATION, RESERVE, CAP, QUOTA = 3e2, 4e2, 1e3, 2e3, 3e3, 4e3, 5e3, 6e3
DEPARTURE, OTHER_BALANCE, POWER_BALANCE, MIN_SOC, LIMIT, NEVER = 1e4, 1.5e4, 2e5, 5e5, 2e6, 1e7
