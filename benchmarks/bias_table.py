"""The table of what each mechanism buys on pluto-bench.

python -m benchmarks.bias_table
"""

from sdr_ncota import load_scenario, measure_bias

ROWS = [
    ({}, 1000),
    ({"jammer.kind": "gaussian", "jammer.start": "always"}, 1000),
    ({"scheme": "ncota"}, 1000),
    ({"scheme": "ncota", "jammer.kind": "gaussian"}, 1000),
    ({"waveform.kind": "direct"}, 10_000),
    ({"waveform.shuffle": False}, 1000),
    ({"sounding.correct_gains": False}, 1000),
    ({"jammer.kind": "tone", "waveform.notch": False, "waveform.discount": False}, 1000),
]

if __name__ == "__main__":
    print("| Settings | Trials | Bias | Standard error | Excess | Largest z |\n" + "|---" * 6 + "|")
    for settings, trials in ROWS:
        bias = measure_bias(load_scenario("pluto-bench", settings), trials=trials)
        shown = " ".join(f"{key}={value}" for key, value in settings.items())
        shares = (bias.relative_bias, bias.relative_stderr, bias.excess_bias)
        cells = [shown, str(trials), *(f"{share:.1%}" for share in shares), f"{bias.max_z:.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
