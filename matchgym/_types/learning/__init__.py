"""The built-in learner: two families of rules, a way to improve each, and their saved form."""
