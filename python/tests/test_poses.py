"""Pose graphs in all their forms, against costs that are written out here."""

import io

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

import manifold_admm as ma

inv = np.linalg.inv


def pose(vector):
    """The homogeneous matrix of (x, y, angle), or of a position and a rotation vector."""
    d = 2 if len(vector) == 3 else 3
    matrix = np.eye(d + 1)
    turn = Rotation.from_rotvec([0, 0, vector[2]] if d == 2 else vector[3:])
    matrix[:d, :d], matrix[:d, d] = turn.as_matrix()[:d, :d], vector[:d]
    return matrix


def digits(matrix):
    """A pose as g2o writes it. Without its last entry in space, it is also g2o's error."""
    if len(matrix) == 3:
        return [*matrix[:2, 2], np.arctan2(matrix[1, 0], matrix[0, 0])]
    return [*matrix[:3, 3], *Rotation.from_matrix(matrix[:3, :3]).as_quat(canonical=True)]


def line(*parts):
    return " ".join(str(item) for part in parts for item in np.ravel(part)) + "\n"


class Scene:
    """Five poses and two landmarks, with measurements of every kind, as a file and as a cost."""

    def __init__(self, d, seed, fixed, priors, origin):
        self.d, self.size, self.rng = d, 3 * (d - 1), np.random.default_rng(seed)
        self.truth = [pose(self.rng.normal(size=self.size)) for _ in range(7)]
        for matrix in self.truth:
            matrix[:d, d] = 3 * matrix[:d, d] + origin
        self.sensor = pose(self.rng.normal(size=6)) if d == 3 else np.eye(3)
        self.text = line("PARAMS_SE3OFFSET 4", digits(self.sensor)) if d == 3 else ""
        self.fixed, self.terms = fixed, []
        for k, matrix in enumerate(self.truth):
            tags = ["VERTEX_SE2", "VERTEX_SE3:QUAT"] if k < 5 else ["VERTEX_XY", "VERTEX_TRACKXYZ"]
            self.text += line(tags[d - 2], k, digits(matrix)[: None if k < 5 else d])
        for i, j in [(0, 1), (1, 2), (3, 2), (3, 4), (4, 0), (1, 3)]:
            self.measure(f"{['EDGE_SE2', 'EDGE_SE3:QUAT'][d - 2]} {i} {j}", i, j, self.size)
        for i, j in [(0, 5), (2, 5), (4, 5), (3, 6)]:
            tag = f"EDGE_SE2_XY {i} {j}" if d == 2 else f"EDGE_SE3_TRACKXYZ {i} {j} 4"
            self.measure(tag, i, j, d)
        for j, is_whole in priors:
            planar = f"EDGE_PRIOR_SE2{'' if is_whole else '_XY'} {j}"
            tag = planar if d == 2 else f"EDGE_SE3_PRIOR {j} 4"
            self.measure(tag, None, j, self.size if is_whole else d)
        self.text += line("FIX", fixed) if fixed else ""

    def relative(self, poses, i, j):
        if i is None:
            return poses[j] @ self.sensor
        tail, head = poses[i].copy(), poses[j].copy()
        head[:-1, -1], tail[:-1, -1] = head[:-1, -1] - tail[:-1, -1], 0
        return inv(tail @ self.sensor if j >= 5 else tail) @ head

    def measure(self, tag, i, j, size):
        d, root = self.d, self.rng.normal(size=(size + 4, size))
        measured = self.relative(self.truth, i, j) @ pose(self.rng.normal(0, 0.03, self.size))
        information = root.T @ root
        if size == d:
            measured[:d, :d] = np.eye(d)
        listed = np.pad(information, (0, 6 - size)) if d == 3 and i is None else information
        numbers = digits(measured)[: d if len(listed) == d else None]
        self.text += line(tag, numbers, listed[np.triu_indices(len(listed))])
        self.terms.append((i, j, measured, information))

    def chordal(self, poses):
        d, parts = self.d, []
        for i, j, measured, information in self.terms:
            error = self.relative(poses, i, j) - measured
            parts += [error[:d, d] * (d / np.trace(inv(information[:d, :d]))) ** 0.5]
            if len(information) > d:
                kappa = [1, 1.5][d - 2] / np.trace(inv(information[d:, d:]))
                parts += [error[:d, :d].ravel() * kappa**0.5]
        return np.concatenate(parts)

    def whitened(self, poses):
        parts = []
        for i, j, measured, information in self.terms:
            error = digits(inv(measured) @ self.relative(poses, i, j))[: len(information)]
            parts += [np.linalg.cholesky(information).T @ error]
        return np.concatenate(parts)

    def least(self, residuals):
        """The least cost near the truth."""

        def moved(steps):
            steps = enumerate(steps.reshape(7, -1))
            return residuals([self.truth[k] @ pose(x * (k not in self.fixed)) for k, x in steps])

        def jacobian(x):
            return np.transpose([moved(x + h) - moved(x - h) for h in 1e-3 * np.eye(len(x))]) / 2e-3

        start = jacobian(np.zeros(7 * self.size))
        x = np.zeros(7 * self.size)
        for _ in range(4):
            x -= np.linalg.lstsq(start, moved(x), rcond=1e-5)[0]
        return 2 * least_squares(moved, x, jacobian, max_nfev=2, tr_solver="lsmr").cost

    def poses(self, rotations, translations, landmarks):
        matrices = np.tile(np.eye(self.d + 1), (7, 1, 1))
        matrices[:5, :-1, :-1], matrices[:, :-1, -1] = rotations, np.r_[translations, landmarks]
        return matrices


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(
    ("fixed", "priors", "origin"),
    [
        ([], [], 4e6),
        ([], [(2, True)], 4e6),
        ([], [(2, False)], 10),
        ([5], [], 10),
        ([0, 1, 3], [], 10),
        ([2, 5], [(2, True), (4, False)], 4e6),
        ([], [(0, False), (1, False), (3, False), (4, False)], 4e6),
    ],
)
def test_landmarks_priors_and_fixed_vertices_give_the_minimum_of_both_costs(
    d, fixed, priors, origin
):
    scene = Scene(d, 1, fixed, priors, origin)
    result = ma.poses(io.StringIO(scene.text))
    assert result.status == "optimal" and result.rounded_optimal
    certified = scene.poses(result.rotations, result.translations, result.landmarks)
    refined = result.refined_rotations, result.refined_translations, result.refined_landmarks
    for value, residuals, poses in [
        (result.rounded, scene.chordal, certified),
        (result.chi_squared, scene.whitened, scene.poses(*refined)),
    ]:
        assert value == pytest.approx((residuals(poses) ** 2).sum(), rel=1e-5)
        least = scene.least(residuals)
        assert least * (1 - 1e-3) <= value <= least * (1 + 1e-5)
        assert all(np.array_equal(poses[k][:d, d], scene.truth[k][:d, d]) for k in fixed)
        assert np.allclose(poses[:, :d, d], np.array(scene.truth)[:, :d, d], rtol=0, atol=1)
    assert result.chi_squared_terms.sum() == pytest.approx(result.chi_squared, rel=1e-5)


def ring(d, count=12, seed=0):
    """The ends and the noisy homogeneous matrices of a ring with chords, and its true poses."""
    rng, size = np.random.default_rng(seed), 3 * (d - 1)
    truth = [np.eye(d + 1)] + [pose(rng.normal(size=size)) for _ in range(count - 1)]
    ends = np.array([(i, (i + step) % count) for step in (1, 2) for i in range(count)])
    noisy = [inv(truth[i]) @ truth[j] @ pose(rng.normal(0, 0.01, size)) for i, j in ends]
    return ends, np.array(noisy), np.array(truth)


@pytest.mark.parametrize("d", [2, 3])
def test_every_form_of_a_graph_gives_the_answer_of_its_file(d):
    ends, matrices, truth = ring(d)
    information = np.diag(np.arange(1.0, 1 + 3 * (d - 1)))
    upper, tag = (
        information[np.triu_indices(len(information))],
        ["EDGE_SE2", "EDGE_SE3:QUAT"][d - 2],
    )
    pairs = list(zip(ends.tolist(), matrices, strict=True))
    expected = ma.poses(io.StringIO("".join(line(tag, at, digits(it), upper) for at, it in pairs)))
    assert np.allclose(expected.matrices, truth, atol=0.1)
    rotations, steps = matrices[:, :d, :d], matrices[:, :d, d]
    forms = [
        (ends, matrices, information),
        (ends.astype(float), rotations, steps, np.tile(information, (len(ends), 1, 1))),
        (ends[:, 0], ends[:, 1], rotations, steps, information),
        [(*at, it, information) for at, it in pairs],
        {tuple(at): (it[:d, :d], it[:d, d], information) for at, it in pairs},
    ]
    if d == 2:
        planar = np.array([digits(it) for it in matrices])
        forms += [(ends, planar, information), (ends, planar[:, 2], steps, information)]
        forms += [[(*at, digits(it)[2], it[:2, 2], information) for at, it in pairs]]
    else:
        forms += [(ends, Rotation.from_matrix(rotations), steps, information)]
    for form in forms:
        result = ma.poses(form)
        assert result.rounded == pytest.approx(expected.rounded, rel=1e-8)
        assert np.allclose(result.matrices, expected.matrices, atol=1e-6)
    offsets = [(inv(truth[i]) @ truth[j] - it)[:d, d] for (i, j), it in pairs]
    assert ma.rotations((ends, rotations)).residual_degrees.shape == (len(ends),)
    fitted = [inv(expected.matrices[i]) @ expected.matrices[j] - it for (i, j), it in pairs]
    distances = np.linalg.norm(np.array(fitted)[:, :d, d], axis=1)
    assert np.allclose(expected.refined_residual_distances, distances)
    assert (distances**2).sum() < (np.array(offsets) ** 2).sum()


def test_sightings_priors_and_fixed_poses_keep_the_users_names():
    steps = [("a", "b", 0.0, [1, 0]), ("b", "c", 0.0, [1, 0])]
    sightings = [("a", ("tree", 1), [0, 2]), ("c", ("tree", 1), [-2, 2])]
    result = ma.poses(steps, sightings=sightings, fixed={"b": (10, 20, np.pi / 2)})
    assert np.allclose(result.landmark_labels["tree", 1], [8, 19])
    assert np.allclose(result.labels["c"][1], [10, 21])
    assert {edge["to"] for edge in result.translation_residuals["worst"]} == {"b", "c", ("tree", 1)}
    placed = ma.poses(steps, priors=[("a", None, [5, 5]), ("c", None, [3, 5])])
    assert np.allclose(placed.labels["b"][1], [4, 5]) and placed.rounded_optimal
    assert np.allclose(ma.poses(steps, initial={"a": (1, 2, 0)}).labels["c"][1], [3, 2])
    with pytest.warns(ma.SolverWarning, match="left out"):
        assert ma.poses(steps, sightings=sightings, ignore="landmarks").landmarks is None


def test_outliers_have_their_places_in_the_input_and_are_saved(tmp_path):
    ends, matrices, _ = ring(2, count=30)
    matrices[[35, 47]] = pose([5, -4, 2])
    result = ma.poses((ends, matrices, 1e4 * np.eye(3)), robust=True)
    assert result.outliers.tolist() == [35, 47] and result.report["outliers"] == 2
    assert [(edge["from"], edge["to"]) for edge in result.rejected] == [(5, 7), (17, 19)]
    result.save(tmp_path / "saved.npz")
    assert np.load(tmp_path / "saved.npz")["outliers"].tolist() == [35, 47]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([(0, 1, Rotation.from_rotvec([1, 0, 0]).as_matrix())], "not homogeneous"),
        ([(0, 1, 0.5)], "translation from 0 to 1 is missing"),
        ([(0, 1, 0.5, [1, 0]), (1, 2, np.eye(4))], "mix"),
        ((np.zeros((2, 3)), np.zeros((2, 3))), "m by 2"),
        ((np.array([[0, 1], [1, 2]]), np.zeros((3, 3))), "must be 2 of each"),
        ((np.array([[0, 1.5]]), np.zeros((1, 3))), "whole numbers"),
    ],
)
def test_a_misshapen_measurement_is_refused(data, cause):
    with pytest.raises(ValueError, match=cause):
        ma.poses(data)


@pytest.mark.parametrize("d", [2, 3])
def test_a_factor_graph_is_refined_to_a_minimum_of_gtsams_own_error(d):
    gtsam = pytest.importorskip("gtsam")
    (ends, matrices, truth), rng = ring(d), np.random.default_rng(2)
    graph, key = gtsam.NonlinearFactorGraph(), gtsam.symbol_shorthand.X

    def noise(size):
        root = rng.normal(size=(size + 2, size)) * np.arange(1, size + 1)
        return gtsam.noiseModel.Gaussian.Information(root.T @ root)

    def convert(matrix):
        return gtsam.Pose2(*digits(matrix)) if d == 2 else gtsam.Pose3(matrix)

    for (i, j), matrix in zip(ends, matrices, strict=True):
        measured = convert(matrix @ pose(rng.normal(0, 0.1, 3 * (d - 1))))
        between = getattr(gtsam, f"BetweenFactorPose{d}")
        graph.add(between(key(i), key(j), measured, noise(3 * (d - 1))))
    for k in (0, 5):
        graph.add(
            getattr(gtsam, f"PriorFactorPose{d}")(key(k), convert(truth[k]), noise(3 * (d - 1)))
        )
    result = ma.poses(graph)
    values = result.to_gtsam()
    assert result.chi_squared == pytest.approx(2 * graph.error(values), rel=1e-9)
    optimized = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    assert graph.error(optimized) == pytest.approx(graph.error(values), rel=1e-7)

    point, tree = np.arange(5.0, 5 + d), gtsam.symbol("l", 1)
    for k in (2, 7):
        at = convert(result.matrices[k])
        sighting = getattr(gtsam, f"BearingRangeFactor{d}D")
        graph.add(sighting(key(k), tree, at.bearing(point), at.range(point) + 0.01, noise(d)))
    result = ma.poses(graph)
    assert np.allclose(result.landmark_labels[tree], point, atol=0.1)
    assert result.chi_squared == pytest.approx(2 * graph.error(result.to_gtsam()), rel=1e-4)
    graph.add(gtsam.RangeFactor2D(key(0), tree, 1.0, noise(1)))
    with pytest.raises(ValueError, match="factor 28, a RangeFactor2D"):
        ma.poses(graph)
