"""The built-in learner: three families of rules, a way to improve each, and their saved form."""
