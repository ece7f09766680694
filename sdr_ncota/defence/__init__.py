"""Our defences deal with what the paper's guarantee leaves out: variance, faults and motion.

Each is one file, with a frozen record of its parameters. None is part of the paper's method.
"""
