"""The summed likelihood: equation 3 with every centre, sex, z and link summed out.

Read it beside docs/model.md, from the top down:

``summed``
    The likelihood of one survey, and its gradient.
``matchings``
    The sum over all ways of linking left-only and right-only histories, and moves among them.
``integrals``
    f(h): each history's chance, integrated over the state space to a stated error.
``integrand``, ``exposure``
    That chance at given points, and the part of it that all histories share.
``animals``
    Exact draws of what was summed out.

``tiles`` cuts up the state space, ``tables`` lays a survey out for the kernels, and ``lanes`` and
``compiling`` make them fast. None of those four knows any statistics.
"""
