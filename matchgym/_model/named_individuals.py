"""The named markets of individuals, in dict form."""

import tomllib
from importlib import resources


def pooling() -> dict[str, object]:
    """A made-up city, in kilometres from its centre. Two in five trips go to its station.

    Two riders share if they start within 1.5 km. That pays the kilometres that it saves: the taxi
    picks both up, takes the shortest way to either's end, and goes on to the other's.
    """
    traits = {
        "x": "normal(0, 1.5)",
        "y": "normal(0, 1.5)",
        "to_station": "random() < 0.4",
        "to_x": "normal(4, 0.3) if to_station else normal(0, 3)",
        "to_y": "normal(-3, 0.3) if to_station else normal(0, 3)",
        "trip": "hypot(x - to_x, y - to_y)",
    }
    relations = {
        "starts": "hypot(a.x - b.x, a.y - b.y)",
        "ends": "hypot(a.to_x - b.to_x, a.to_y - b.to_y)",
        "leg": "min(a.trip, hypot(a.x - b.to_x, a.y - b.to_y))",
        "shared": "starts(a, b) + min(leg(a, b), leg(b, a)) + ends(a, b)",
    }
    match = {
        "types": ["rider", "rider"],
        "when": "starts(a, b) <= 1.5",
        "reward": "a.trip + b.trip - shared(a, b)",
    }
    rider = {"rate": 8, "patience": 4, "stay": "fixed", "traits": traits}
    return {
        "time_unit": "minute",
        "types": {"rider": rider},
        "relations": relations,
        "matches": [match],
    }


def matchmaking() -> dict[str, object]:
    """A made-up game. A match is better the closer the skills, and worse between regions."""
    traits = {
        "skill": "normal(1500, 300)",
        "region": "choice(['europe', 'america', 'asia'], [5, 3, 2])",
    }
    match = {
        "types": ["player", "player"],
        "when": "abs(a.skill - b.skill) < 200",
        "reward": "1 - abs(a.skill - b.skill) / 200 - 0.4 * (a.region != b.region)",
    }
    player = {"rate": 0.5, "patience": 60, "traits": traits}
    return {"time_unit": "second", "types": {"player": player}, "matches": [match]}


def random_graph() -> dict[str, object]:
    """The model of Akbarpour, Li and Oveis Gharan, "Thickness and information in dynamic matching
    markets" (2020), with m = 1,000 and d = 5."""
    match = {"types": ["agent", "agent"], "when": "random() < 0.005", "reward": 1}
    return {
        "time_unit": "day",
        "types": {"agent": {"rate": 1000, "patience": 1}},
        "matches": [match],
    }


def fleet() -> dict[str, object]:
    """A made-up city, 6 km square. Half the trips start downtown, and each may end anywhere.

    A taxi drives at 20 km/h, first to a rider within 2 km. It takes a minute to board, and is free
    where the trip ends. The reward is the fare less the cost of the empty drive.
    """
    place = {"x": "uniform(-3, 3)", "y": "uniform(-3, 3)"}
    trip = {
        "downtown": "random() < 0.5",
        "x": "uniform(-1, 1) if downtown else uniform(-3, 3)",
        "y": "uniform(-1, 1) if downtown else uniform(-3, 3)",
        "to_x": "uniform(-3, 3)",
        "to_y": "uniform(-3, 3)",
        "trip": "hypot(x - to_x, y - to_y)",
    }
    back = {"after": "1 + 3 * (pickup(a, b) + b.trip)", "traits": {"x": "b.to_x", "y": "b.to_y"}}
    match = {
        "types": ["taxi", "rider"],
        "when": "pickup(a, b) <= 2",
        "reward": "2 + b.trip - 0.5 * pickup(a, b)",
        "returns": {"a": back},
    }
    rider = {"rate": 3, "patience": 3, "stay": "fixed", "traits": trip}
    return {
        "time_unit": "minute",
        "types": {"taxi": {"count": 40, "traits": place}, "rider": rider},
        "relations": {"pickup": "hypot(a.x - b.x, a.y - b.y)"},
        "matches": [match],
    }


def call_centre() -> dict[str, object]:
    """A made-up centre. A call takes as long, and pays as much, whoever answers it."""
    calls = {
        "sales": {"rate": 1, "patience": 2},
        "support": {"rate": 1, "patience": 5},
        "billing": {"rate": 1.5, "patience": 3},
    }
    rewards = {"sales": 5, "support": 2, "billing": 1}
    lengths = {
        "sales": "exponential(5)",
        "support": "lognormal(1.8, 0.6)",
        "billing": "exponential(3)",
    }
    clerks = {"seller": {"count": 5}, "technician": {"count": 7}, "senior": {"count": 3}}
    skills = {"seller": ["sales", "billing"], "technician": ["support", "billing"], "senior": calls}
    matches = [
        {
            "types": [clerk, call],
            "reward": rewards[call],
            "returns": {"a": {"after": lengths[call]}},
        }
        for clerk in clerks
        for call in skills[clerk]
    ]
    return {"time_unit": "minute", "types": clerks | calls, "matches": matches}


def kidney_exchange() -> dict[str, object]:
    """Its file has the sources."""
    return tomllib.loads(kidney_exchange_file())


def kidney_exchange_file() -> str:
    return resources.files(__package__).joinpath("kidney-exchange.toml").read_text("utf-8")
