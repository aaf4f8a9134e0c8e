"""``call-centre`` in Ciw and ``fleet`` in ride-gym, for ``speed.py`` to race against."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

SELLER = {"sales", "billing"}
TECHNICIAN = {"support", "billing"}
CLERK_SKILLS = 5 * [SELLER] + 7 * [TECHNICIAN] + 3 * [SELLER | TECHNICIAN]

TAXIS = 40
RIDERS_A_MINUTE = 3
RIDER_PATIENCE = 3  # minutes
KM_A_MINUTE = 1 / 3
FARTHEST_PICKUP = 2  # km


def ciw_centre(calls: int) -> float:
    """The share of so many calls that ``fcfm`` answers."""
    import ciw

    def can_answer(clerk: Any, call: Any) -> bool:
        return call.customer_class in CLERK_SKILLS[clerk.id_number - 1]

    class SkilledNode(ciw.Node):
        """A call takes the longest-idle clerk with the skill, and a clerk the oldest such call."""

        def find_free_server(self, call: Any) -> Any:
            free = [clerk for clerk in self.servers if not clerk.busy and can_answer(clerk, call)]
            # Ciw sets total_time to the time at which a server last came free.
            return min(free, key=lambda clerk: clerk.total_time or 0, default=None)

        def begin_service_if_possible_accept(self, call: Any) -> None:
            self.next_call = call
            super().begin_service_if_possible_accept(call)

        def begin_service_if_possible_release(self, finished: Any, clerk: Any) -> None:
            waiting = (call for call in self.individuals[0] if not call.server)
            self.next_call = next((call for call in waiting if can_answer(clerk, call)), None)
            super().begin_service_if_possible_release(finished, clerk)

        def choose_next_customer(self) -> Any:
            return self.next_call

    exponential = ciw.dists.Exponential  # it takes a rate
    network = ciw.create_network(
        arrival_distributions={
            "sales": [exponential(1)],
            "support": [exponential(1)],
            "billing": [exponential(1.5)],
        },
        service_distributions={
            "sales": [exponential(1 / 5)],
            "support": [ciw.dists.Lognormal(1.8, 0.6)],
            "billing": [exponential(1 / 3)],
        },
        reneging_time_distributions={
            "sales": [exponential(1 / 2)],
            "support": [exponential(1 / 5)],
            "billing": [exponential(1 / 3)],
        },
        number_of_servers=[len(CLERK_SKILLS)],
    )
    ciw.seed(0)
    simulation = ciw.Simulation(network, node_class=SkilledNode)
    simulation.simulate_until_max_customers(calls, method="Arrive")
    records = simulation.get_all_records()
    return sum(record.record_type == "service" for record in records) / len(records)


def ride_gym_city(riders: int) -> float:
    """The share of so many riders who get a taxi, in ride-gym's default steps of a minute."""
    from ride_gym import RidePoolEnv
    from ride_gym.entities import Order
    from ride_gym.road_network import EuclideanNetwork

    rng = np.random.default_rng(0)
    times = rng.exponential(1 / RIDERS_A_MINUTE, riders).cumsum().tolist()
    half_widths = rng.choice([1, 3], (riders, 1))  # downtown, or the whole city
    starts = (half_widths * rng.uniform(-1, 1, (riders, 2))).tolist()
    ends = rng.uniform(-3, 3, (riders, 2)).tolist()
    orders = [
        Order(k, tuple(starts[k]), tuple(ends[k]), request_time=times[k], num_passengers=1)
        for k in range(riders)
    ]
    env = RidePoolEnv(
        area=(-3, -3, 3, 3),
        num_drivers=TAXIS,
        driver_capacity=1,
        horizon=times[-1] + RIDER_PATIENCE,
        order_timeout=RIDER_PATIENCE,
        order_generator=SimpleNamespace(generate=lambda: orders),
        road_network=EuclideanNetwork(speed=KM_A_MINUTE),
        relocation_points=[],  # or it would spend its time on finding each taxi's region
    )
    obs, _ = env.reset(seed=0)
    done = False
    while not done:
        obs, _, dones, _ = env.step(nearest_taxis(obs))
        done = dones["__all__"]
    return sum(order.assigned_driver is not None for order in orders) / riders


def nearest_taxis(obs: dict[int, Any]) -> dict[int, Any]:
    """ride-gym's actions that give each rider, oldest first, the nearest idle taxi in reach."""
    taxis = obs[0]["all_drivers"]
    idle = {taxi: one["location"] for taxi, one in taxis.items() if one["status"] == "idle"}
    actions = {}
    for order in obs[0]["pending_orders"]:
        if not idle or order["waiting_time"] > RIDER_PATIENCE:
            continue
        distance, taxi = min((math.dist(at, order["origin"]), taxi) for taxi, at in idle.items())
        if distance <= FARTHEST_PICKUP:
            actions[taxi] = {"orders": [order["order_id"]]}
            del idle[taxi]
    return actions
