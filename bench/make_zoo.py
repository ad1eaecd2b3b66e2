"""make_zoo.py FOLDER NAME...: writes Larq Zoo's ImageNet networks, untrained, as TensorFlow's and LCE's converters do."""
import sys
from pathlib import Path

import larq_compute_engine
import numpy as np
import tensorflow as tf
from larq_zoo import literature, sota

NETWORKS = {
    "quicknet": sota.QuickNet,
    "bireal": literature.BiRealNet,
    "densenet28": literature.BinaryDenseNet28,
    "alexnet": literature.BinaryAlexNet,
}


def imitate_training(model):
    """A fresh batch norm is the identity, which the converter drops, and leaves many sums exactly on a threshold."""
    random = np.random.default_rng(0)
    for norm in model.layers:
        if not isinstance(norm, tf.keras.layers.BatchNormalization):
            continue
        if norm.scale:
            signs = np.where(random.random(norm.gamma.shape) < 0.25, -1, 1)
            norm.gamma.assign(signs * random.uniform(0.5, 1.5, norm.gamma.shape))
        if norm.center:
            norm.beta.assign(random.normal(0, 0.3, norm.beta.shape))
        # So that one batch sets the running statistics.
        norm.momentum = 0.0
    model(random.uniform(-1, 1, (8, *model.input_shape[1:])).astype("float32"), training=True)


def write(path, data):
    """Whole or not at all, since a file that exists is not made again."""
    partial = path.with_suffix(".partial")
    partial.write_bytes(data)
    partial.replace(path)
    print(f"{path.name}: {len(data)} bytes", flush=True)


def main(folder, names):
    unknown = set(names) - set(NETWORKS)
    if unknown:
        sys.exit(f"No network is called {', '.join(sorted(unknown))}. There are {', '.join(NETWORKS)}.")
    for name in names or NETWORKS:
        if (folder / f"{name}.tflite").exists():
            continue
        tf.keras.backend.clear_session()
        tf.keras.utils.set_random_seed(0)
        model = NETWORKS[name](weights=None)
        imitate_training(model)
        write(folder / f"{name}-by-lce.tflite", larq_compute_engine.convert_keras_model(model))
        write(folder / f"{name}.tflite", tf.lite.TFLiteConverter.from_keras_model(model).convert())


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
