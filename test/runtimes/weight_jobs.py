"""Jobs for size-goals.test.ts."""
import numpy as np
from interpreters import load


def distances(expected, results, count=5):
    """For each result, the median over inputs of its largest error, as a share of the output's range."""
    reference = load(*expected, None)
    rng = np.random.default_rng(0)

    def draw(shape, dtype):
        if np.issubdtype(dtype, np.floating):
            return rng.uniform(-1, 1, shape).astype(dtype)
        return rng.integers(-128 if dtype == np.int8 else 0, 128, shape, dtype)

    inputs = [[draw(*spec) for spec in reference.specs] for _ in range(count)]
    wanted = [[output.astype(float) for output in reference.run(arrays)] for arrays in inputs]

    def distance(model):
        errors = [max(np.abs(a - b).max() / np.ptp(a) for a, b in zip(outputs, model.run(arrays), strict=True))
                  for outputs, arrays in zip(wanted, inputs)]
        return float(np.median(errors))

    return {"distances": [distance(load(*result, None)) for result in results]}
