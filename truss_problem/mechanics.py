"""Plain linear algebra on a truss. It shares no code with the relaxations, so it can check their answers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from truss_problem.model import TrussProblem

Floats = NDArray[np.float64]

# A singular value of the equilibrium matrix below this is 0. Its columns have length 1 to √2 in any units.
RANK_TOLERANCE = 1e-9
# A design may pass a limit by this share, which is rounding in the sums that measure it.
LIMIT_TOLERANCE = 1e-9


def member_geometry(problem: TrussProblem) -> tuple[Floats, Floats]:
    """Each member's length, and its unit vector from its first joint to its second."""
    spans = problem.joints[problem.members[:, 1]] - problem.joints[problem.members[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    return lengths, spans / lengths[:, None]


def loaded_joints(problem: TrussProblem) -> NDArray[np.bool_]:
    """The joints at which some load case pushes along a free axis."""
    return ((problem.forces != 0) & ~problem.held).any(axis=(0, 2))


def existing_joints(problem: TrussProblem, areas: Floats) -> NDArray[np.bool_]:
    """The paper's p: a joint exists if it has a member or a load."""
    exists = loaded_joints(problem)
    exists[problem.members[areas > 0]] = True
    return exists


def equilibrium_matrix(problem: TrussProblem, free: NDArray[np.bool_], members: NDArray[np.intp]) -> Floats:
    """D, with a row for each axis marked in `free` and a column for each of `members`: D q = f."""
    count = int(free.sum())
    rows = np.full(free.shape, count)  # other axes go to a spare last row
    rows[free] = np.arange(count)
    directions = member_geometry(problem)[1][members]
    matrix = np.zeros((count + 1, len(members)))
    columns = np.arange(len(members))[:, None]
    matrix[rows[problem.members[members, 0]], columns] = -directions
    matrix[rows[problem.members[members, 1]], columns] = directions
    return matrix[:count]


def load_ellipsoid(load: Floats, radius: float) -> Floats:
    """Q of the ellipsoid {Q e : ‖e‖ ≤ 1}, whose half-axes are `load` one way and `radius` all others."""
    if radius == 0:
        return load[:, None]
    size = np.linalg.norm(load)
    along = np.outer(load, load) / size**2
    return size * along + radius * (np.eye(len(load)) - along)


@dataclass(frozen=True, eq=False)
class CaseResponse:
    """How a design answers one load case. Tension is positive; an absent member carries 0."""

    nominal_compliance: float
    worst_compliance: float
    displacements: Floats  # joint × axis, under the nominal load
    member_forces: Floats  # under the nominal load
    worst_member_forces: Floats  # each member's largest magnitude over the whole ellipsoid
    worst_load: Floats  # joint × axis: the load of the ellipsoid with the worst compliance


@dataclass(frozen=True, eq=False)
class Analysis:
    """A design's volume, stability and response. A case that it cannot carry has the response None."""

    volume: float
    rank: int
    dofs: int
    mechanisms: Floats  # motion × joint × axis: an orthonormal basis of the motions that stretch no member
    cases: tuple[CaseResponse | None, ...]

    @property
    def stable(self) -> bool:
        return self.rank == self.dofs

    @property
    def worst_compliance(self) -> float:
        return max(np.inf if case is None else case.worst_compliance for case in self.cases)


def analyse(problem: TrussProblem, areas: ArrayLike) -> Analysis:
    """Analyse the design with these areas, one for each member and exactly 0 for an absent one."""
    areas = np.asarray(areas, dtype=float)
    lengths = member_geometry(problem)[0]
    members = np.flatnonzero(areas > 0)
    free = existing_joints(problem, areas)[:, None] & ~problem.held
    matrix = equilibrium_matrix(problem, free, members)
    # Rank is decided on geometry alone: a thin member holds a joint as surely as a thick one.
    basis, singular_values, _ = np.linalg.svd(matrix, full_matrices=len(matrix) > len(members))
    rank = int((singular_values > RANK_TOLERANCE).sum())
    carried, mechanisms = basis[:, :rank], basis[:, rank:]

    # With K = C Cᵀ on the carried motions and Cᵀ = U R, the compliance of f is ‖R⁻ᵀ f‖². K is never formed,
    # because that would square the condition number.
    root_stiffness = np.sqrt(problem.elastic_modulus * areas[members] / lengths[members])
    orthogonal, triangle = np.linalg.qr((carried.T @ matrix * root_stiffness).T)
    root_flexibility = np.linalg.solve(triangle.T, carried.T)
    force_map = np.zeros((len(areas), len(matrix)))
    force_map[members] = root_stiffness[:, None] * (orthogonal @ root_flexibility)

    def respond(load: Floats) -> CaseResponse | None:
        if problem.uncertainty > 0 and mechanisms.size:
            return None
        if np.linalg.norm(mechanisms.T @ load) > RANK_TOLERANCE * np.linalg.norm(load):
            return None
        ellipsoid = load_ellipsoid(load, problem.uncertainty)
        _, gains, directions = np.linalg.svd(root_flexibility @ ellipsoid, full_matrices=False)
        worst_load = ellipsoid @ directions[0]
        strain = root_flexibility @ load
        return CaseResponse(
            nominal_compliance=float(strain @ strain),
            worst_compliance=float(gains[0] ** 2),
            displacements=_at_joints(free, root_flexibility.T @ strain),
            member_forces=force_map @ load,
            worst_member_forces=np.linalg.norm(force_map @ ellipsoid, axis=1),
            worst_load=_at_joints(free, worst_load if worst_load @ load >= 0 else -worst_load),
        )

    return Analysis(
        volume=float(lengths @ areas),
        rank=rank,
        dofs=len(matrix),
        mechanisms=np.array([_at_joints(free, motion) for motion in mechanisms.T]).reshape(-1, *free.shape),
        cases=tuple(respond(forces[free]) for forces in problem.forces),
    )


def feasible_objective(problem: TrussProblem, areas: Floats) -> float | None:
    """The design's objective, or None if it breaks a rule. No design counts in a search before it passes."""
    used = areas[areas != 0]
    largest = np.inf if problem.area_max is None else problem.area_max
    if not (np.isfinite(used) & (used > 0) & (used >= problem.area_min) & (used <= largest)).all():
        return None
    if not np.isin(np.flatnonzero(problem.required), problem.members[areas > 0]).all():
        return None
    analysis = analyse(problem, areas)
    if problem.volume_limit is not None:
        fits = analysis.volume <= problem.volume_limit * (1 + LIMIT_TOLERANCE)
        return analysis.worst_compliance if fits and np.isfinite(analysis.worst_compliance) else None
    assert problem.compliance_limit is not None
    fits = analysis.worst_compliance <= problem.compliance_limit * (1 + LIMIT_TOLERANCE)
    return analysis.volume if fits else None


def _at_joints(free: NDArray[np.bool_], components: Floats) -> Floats:
    field = np.zeros(free.shape)
    field[free] = components
    return field
