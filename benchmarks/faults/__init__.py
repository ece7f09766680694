"""One run on emulated Plutos through seeded faults: python -m benchmarks.faults [FAULTS [SEED]]."""
