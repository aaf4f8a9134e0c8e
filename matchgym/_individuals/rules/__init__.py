"""The rules of a market of individuals. It keeps the clock and the queues of a timed market.

| File | Has |
|---|---|
| ``state`` | What is kept beyond those |
| ``pool`` | Who is there, and the possible matches among them |
| ``finding`` | A newcomer's traits, and its possible matches |
| ``turns`` | Whose turn it is, its offers, and what an action does |
| ``offers`` | The order of an agent's offers |
| ``away``, ``returns`` | Those who come back after a match, and their going and coming |
| ``measures`` | What is recorded of a match that is made |
| ``view`` | The observation |
| ``hindsight`` | All of an episode's agents and possible matches, for the offline optimum |
| ``logs``, ``tables``, ``bands`` | A replay's cells; what ``pool()`` gives; and groups by a trait |
| ``forks`` | Drawing the future again |
| ``rulebook`` | These, as a ``Rulebook`` |
"""
