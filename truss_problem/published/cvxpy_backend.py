"""Relaxation (30) as it is printed, in CVXPY. It is compiled once; a node only sets parameters."""

from __future__ import annotations

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from truss_problem.published.formulation import Answer, Box, Formulation, Multipliers, Point


class CvxpyBackend:
    def __init__(self, formulation: Formulation) -> None:
        axis_count, member_count = formulation.columns.shape
        areas, t, p = cp.Variable(member_count), cp.Variable(member_count), cp.Variable(axis_count)
        t_low, t_high, p_low, p_high = (cp.Parameter(variable.size) for variable in (t, t, p, p))
        compliance = cp.Variable() if formulation.compliance_limit is None else formulation.compliance_limit
        volume = formulation.lengths @ areas

        # Sparse data let Clarabel split the matrix inequality into small ones.
        columns = sparse.csr_array(formulation.columns)
        stiffness = columns @ cp.diag(areas) @ columns.T
        self._matrices = []
        for ellipsoid in formulation.ellipsoids:
            loads = cp.diag(p) @ sparse.csr_array(ellipsoid)
            corner = compliance * sparse.eye_array(ellipsoid.shape[1], format="csr")
            self._matrices.append(cp.bmat([[corner, loads.T], [loads, stiffness]]) >> 0)  # (30b)
        self._links = self._required = self._volume = None
        if len(formulation.linked_axes):
            self._links = t[formulation.linked_members] <= p[formulation.linked_axes]  # (30c)
        if len(formulation.required):
            self._required = formulation.required @ t >= 1
        if formulation.volume_limit is not None:
            self._volume = volume <= formulation.volume_limit  # (30f)
        constraints = [
            *self._matrices,
            *(rows for rows in (self._links, self._required, self._volume) if rows is not None),
            p >= p_low,  # (30c), (30d)
            p <= p_high,
            areas >= formulation.area_min * t,  # (30e)
            areas <= formulation.area_max * t,
            t >= t_low,  # (30g) to (30i)
            t <= t_high,
        ]
        objective = volume if formulation.volume_limit is None else compliance
        self._problem = cp.Problem(cp.Minimize(objective), constraints)
        self._settings = formulation.clarabel_settings
        self._variables = areas, t, p
        self._bounds = t_low, t_high, p_low, p_high

    def solve(self, box: Box, **settings: float) -> Answer:
        for parameter, bound in zip(self._bounds, box, strict=True):
            parameter.value = bound.astype(float)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of inaccuracy, which the certificate allows for
                self._problem.solve(
                    cp.CLARABEL, warm_start=False, accept_unknown=True, **self._settings, **settings
                )
        except BaseException as error:
            # A Rust panic is no Exception, and its class cannot be imported.
            if isinstance(error, cp.SolverError) or type(error).__name__ == "PanicException":
                return Answer(None, None)
            raise
        values = [variable.value for variable in self._variables]
        matrices = [matrix.dual_value for matrix in self._matrices]
        links, required, volume = (
            np.zeros(0) if rows is None else rows.dual_value
            for rows in (self._links, self._required, self._volume)
        )
        if not all(map(_is_usable, [*matrices, links, required, volume])):
            return Answer(None, None)
        point = Point(*map(np.asarray, values)) if all(map(_is_usable, values)) else None
        return Answer(point, Multipliers(matrices, links, required, float(np.sum(volume))))


def _is_usable(values: np.ndarray | None) -> bool:
    return values is not None and bool((np.abs(values) < 1e100).all())
