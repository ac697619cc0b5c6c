"""A shipped example of each kind with a quick method, solved once for all the tests that only read it."""

import functools

import fullkit

QUICK = {
    "order-timing": ("two-parts", "optimal"),
    "contract-assembly": ("contract-order", "optimal"),
    "make-to-stock": ("hp-gamma", "optimal"),
    "common-components": ("common-small", "obc"),
    "network": ("six-stage", "tree-dp"),
}


@functools.cache
def solved(kind):
    example, method = QUICK[kind]
    return fullkit.solve(fullkit.load(example), method)
