"""What each level of on-time delivery costs, for a made-up kit built in code."""

from scipy import stats

import fullkit

problem = fullkit.OrderTiming(
    on_time_target=0.9,
    components=[
        fullkit.Component(
            name="Motor", holding_cost=1.2, lead_time={"dist": "lognormal", "mean": 30, "sd": 8}
        ),
        fullkit.Component(name="Casting", holding_cost=0.6, lead_time=stats.triang(0.2, loc=15, scale=20)),
        fullkit.Component(name="Seal", holding_cost=0.02, lead_time=7, quantity=4),
    ],
)

for target in (0.8, 0.9, 0.95, 0.99):
    result = fullkit.solve(problem.replace(on_time_target=target), check=False)
    motor = result.policy["planned_lead_time"]["Motor"]
    print(f"{target:.0%} on time: holding {result.cost:.2f}, with the motor ordered {motor:.1f} days ahead")
