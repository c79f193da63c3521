"""Tunes a support vector machine's accuracy on scikit-learn's digits. An instance is one of 20 splits."""

import argparse

from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.svm import SVC

import aparamils

IMAGES, DIGITS = load_digits(return_X_y=True)


def accuracy(config, instance, seed):
    split = train_test_split(IMAGES, DIGITS, train_size=0.3, stratify=DIGITS, random_state=int(instance))
    train_images, held_images, train_digits, held_digits = split
    return SVC(**config).fit(train_images, train_digits).score(held_images, held_digits)


scenario = aparamils.build_scenario(
    target={"function": accuracy, "cutoff": "5s", "deterministic": True},
    objective={"measure": "quality", "maximize": True},
    instances={"train": [str(split) for split in range(10)], "test": [str(split) for split in range(10, 20)]},
    parameters={
        "kernel": {"values": ["rbf", "poly", "sigmoid"], "default": "rbf"},
        "C": {"range": [0.01, 1000.0], "log": True, "default": 1.0},
        # The default is what scikit-learn's gamma="scale" comes to on these images.
        "gamma": {"range": [1e-5, 0.1], "log": True, "default": 0.00043},
        "degree": {"range": [2, 5], "integer": True, "default": 3, "when": "kernel == poly"},
        "coef0": {"range": [-1.0, 1.0], "default": 0.0, "when": "kernel != rbf"},
    },
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    result = aparamils.tune(scenario, runs=parser.parse_args().runs, progress=True)
    print(result.incumbent)
    print(result.validation.verdict)
