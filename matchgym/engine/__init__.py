"""The rules of a period, arrivals and the benchmarks. Private, and free of Gymnasium."""
