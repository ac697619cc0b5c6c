"""Common components: the seven experiments of Srinivasan et al., and `joint`'s service, cost and speed.

python benchmarks/common_components.py [experiments|savings|levels|speed]... [--instances N]
"""

import argparse
import functools
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import fullkit
from fullkit.instances.srinivasan import EXPERIMENTS, generate

METHODS = ("joint", "obp", "obc", "obc-lambda", "obc-direct", "clark", "clark-lambda", "clark-direct")
SHAPES = ((50, 50, 8), (25, 100, 16), (12, 80, 20))
LEVELS = (0.82, 0.86, 0.94, 0.98, 0.99)
SIZES = (  # products, parts, parts a product, periods
    (50, 50, 8, 1),
    (50, 50, 8, 2),
    (50, 50, 8, 4),
    (50, 50, 8, 8),
    (100, 100, 16, 1),
    (200, 400, 16, 1),
    (500, 2000, 20, 1),
    (500, 2000, 320, 1),
)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(title, *cells):
    print(f"\n{title}\n")
    row(*cells)
    print("|---" * len(cells) + "|")


@functools.cache
def score(method, seed, arguments, **options):
    """The cost, and the service on scenarios that the method never saw."""
    problem = fullkit.from_dict(generate(**dict(arguments), seed=seed))
    result = fullkit.solve(problem, method, seed=seed, check=False, options=options)
    return result.cost, result.service["joint"][0]


def experiments(instances):
    base = {**EXPERIMENTS[2][1]["50 × 50"], "mean_spread": 0, "service_level": 0.9}
    for number, (title, columns) in EXPERIMENTS.items():
        heading(f"Experiment {number}: excess stock in millions / joint service in %", title, *METHODS)
        for label, changes in columns.items():
            arguments = tuple((base | changes).items())
            means = [
                np.mean([score(m, s, arguments) for s in range(1, instances + 1)], axis=0) for m in METHODS
            ]
            row(label, *(f"{cost / 1e6:.1f} / {100 * service:.1f}" for cost, service in means))


def against_scaling(shape, level, seeds):
    """For each seed, (cost, service) of joint, and of λ-scaling without and with slack reduction."""
    names = "products", "components", "parts_per_product", "service_level"
    arguments = tuple(zip(names, (*shape, level), strict=True))
    scaled = functools.partial(score, "obc-lambda", arguments=arguments, samples=100_000)
    return np.array(
        [
            [score("joint", seed, arguments), scaled(seed, slack_reduction=False), scaled(seed)]
            for seed in seeds
        ]
    )


def compare(title, cases):
    labels = (
        "service",
        "worst",
        "λ: service",
        "saving",
        "least",
        "λ, slack reduced: service",
        "saving",
        "least",
    )
    heading(f"{title}: joint against λ-scaling on 100,000 scenarios", "instances", "target", *labels)
    for shape, level, seeds in cases:
        costs, services = against_scaling(shape, level, seeds).T
        figures = [services[0].mean(), services[0].min()]
        for cost, service in zip(costs[1:], services[1:], strict=True):
            figures += [service.mean(), np.mean(1 - costs[0] / cost), np.min(1 - costs[0] / cost)]
        row(f"{shape[0]} × {shape[1]}", f"{level:.0%}", *(f"{figure:.2%}" for figure in figures))


def savings(instances):
    compare("Savings", [(shape, 0.9, range(1, instances + 1)) for shape in SHAPES])


def levels(instances):
    compare("Levels", [(shape, level, range(1, instances + 1)) for shape in SHAPES for level in LEVELS])


def timed(products, parts, parts_per_product, periods):
    fullkit.solve(fullkit.from_dict(generate(2, 3, 1)))  # loads the libraries and the compiled code
    fields = generate(products, parts, parts_per_product, periods=periods)
    started = time.process_time()
    result = fullkit.solve(fullkit.from_dict(fields))
    seconds, kilobytes = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return len(fields["bom"]), seconds, kilobytes / 1e6, min(result.service["joint"])


def speed(_):
    columns = "products × parts", "periods", "lines", "CPU s", "ms a line and period", "peak GB", "service"
    heading("Speed of joint, with its scoring and check", *columns)
    for products, parts, density, periods in SIZES:
        with ProcessPoolExecutor(1) as process:  # a process each, for its peak memory
            lines, seconds, memory, service = process.submit(
                timed, products, parts, density, periods
            ).result()
        figures = (
            f"{seconds:.1f}",
            f"{1000 * seconds / lines / periods:.1f}",
            f"{memory:.2f}",
            f"{service:.2%}",
        )
        row(f"{products} × {parts:,}", periods, f"{lines:,}", *figures)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (experiments, savings, levels, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(studies)}; all by default")
    parser.add_argument("--instances", type=int, default=10, help="random instances of each setting")
    given = parser.parse_args()
    for name in given.studies or studies:
        studies[name](given.instances)
