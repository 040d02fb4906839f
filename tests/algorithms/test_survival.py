"""Who survives in each classic and rival, against the plain versions in `reference/survival.py`."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.indicator.maoea_igd import MaOEAIGDState
from jaxmoea.algorithms.moead import moead_awa
from jaxmoea.algorithms.multimodal import mo_ring_pso_scd
from jaxmoea.algorithms.multimodal import variable_analysis as analysis
from jaxmoea.kernels import Solutions, simplex_lattice
from jaxmoea.kernels.survival.deletion import deletion_turns, two_nearest
from jaxmoea.kernels.xla.devices import compiling_for
from jaxmoea.variation import Space
from tests.algorithms.host_support import WEIGHTS
from tests.algorithms.reference import survival as plain

pytestmark = pytest.mark.usefixtures("float64")

N, SEEDS, BUDGET = len(WEIGHTS), 12, 1000
SETTINGS = {"rnsga2": {"reference_points": [[0.2, 0.3, 0.9], [0.9, 0.1, 0.4]], "epsilon": 0.1}}
jit = jax.jit


@pytest.fixture(autouse=True)
def _as_the_engine_traces():
    with compiling_for("cpu"):
        yield


def candidates(seed, m=3):
    """From one front that must be thinned to many small ones. A point's first variable is its row."""
    rng = np.random.default_rng(seed)
    f = rng.dirichlet(np.ones(m), 2 * N) ** rng.uniform(0.5, 1.5) * (
        1 + seed % 4 * rng.random((2 * N, 1)) ** 2
    )
    return np.column_stack([np.arange(2.0 * N), rng.random((2 * N, 2))]), f


def prepared(name, m=3, **settings):
    space = Space(jnp.zeros(3), jnp.array([2.0 * N, 1, 1]), m)
    algorithm = jm.get_algorithm(name, pop_size=N, **SETTINGS.get(name, {}), **settings)
    algorithm = algorithm.replace(weights=WEIGHTS) if hasattr(algorithm, "weights") else algorithm
    algorithm = algorithm.resolve(space).for_budget(space, BUDGET, 1).with_tables(space)
    context = jm.Context(space, jax.random.key(0), jnp.int32(0), jnp.int32(300), jnp.int32(BUDGET))
    return jax.tree.map(jnp.asarray, algorithm), context


def rows(solutions):
    return sorted(np.asarray(solutions.x)[np.asarray(solutions.present), 0].astype(int).tolist())


def one_generation(algorithm, context):
    @jit
    def step(x, f):
        state = algorithm.init(Solutions.of(x[:N], f[:N]), context)
        return algorithm.report(algorithm.tell(state, Solutions.of(x[N:], f[N:]), context), context).sets

    return step


@pytest.mark.parametrize(
    ("name", "m"),
    [
        *(
            (name, 3)
            for name in ("spea2", "ibea", "sms_emoa", "gde3", "rnsga2", "ctaea", "age_moea", "agemoea2")
        ),
        *((name, 3) for name in ("spea_r", "vaea", "knea", "gwasfga", "gmoead_agr", "moead_ir", "moead_dd")),
        ("sms_emoa", 2),
    ],
)
def test_one_generation(name, m):
    algorithm, context = prepared(name, m)
    step, known = (
        one_generation(algorithm, context),
        {"weights": WEIGHTS, "algorithm": algorithm, "progress": 0.3},
    )
    for seed in range(SEEDS):
        x, f = candidates(seed, m)
        assert rows(step(x, f)["default"]) == sorted(getattr(plain, name)(f, N, **known)), seed


def test_two_arch2_keeps_both_archives():
    step = one_generation(*prepared("two_arch2"))
    for x, f in map(candidates, range(SEEDS)):
        sets = step(x, f)
        assert rows(sets["default"]) == sorted(plain.two_arch2(f, N))
        assert rows(sets["convergence"]) == sorted(plain.ibea(f, N))


def test_ccmo_keeps_one_population_with_the_constraints_and_one_without():
    algorithm, context = prepared("ccmo")

    @jit
    def step(x, f, g):
        both = Solutions.of(x, f, g)
        state = algorithm.init(both.take(jnp.arange(N)), context)
        return algorithm.report(algorithm.tell(state, both.take(jnp.arange(N, 2 * N)), context), context).sets

    for x, f in map(candidates, range(0, 4 * SEEDS, 4)):
        g = np.where(np.arange(2 * N) % 5 == 0, 1.0, -1.0)[:, None]
        sets, feasible = step(x, f, g), np.flatnonzero(g[:, 0] < 0)
        assert rows(sets["helper"]) == sorted(plain.spea2(f, N))
        if len(plain.first_front(f[feasible])) >= N:
            assert rows(sets["default"]) == sorted(feasible[plain.spea2(f[feasible], N)])


def test_ctaea_fills_the_regions_that_its_first_archive_lacks():
    step = one_generation(*prepared("ctaea"))
    for x, f in map(candidates, range(SEEDS)):
        sets, shifted, kept = step(x, f), f - f.min(axis=0), []
        region = [plain.nearest_line(point, WEIGHTS) for point in shifted]
        cost = [plain.tchebycheff(point, WEIGHTS[j]) for point, j in zip(shifted, region, strict=True)]
        for turn, j in ((turn, j) for turn in range(1, 2 * N) for j in range(N)):
            left = sorted((i for i in range(2 * N) if region[i] == j and i not in kept), key=cost.__getitem__)
            kept += left[: max(turn - sum(region[i] == j for i in rows(sets["default"])), 0)]
        assert rows(sets["diversity"]) == sorted(kept[:N])


def test_m2m_keeps_the_best_of_each_region():
    algorithm, context = prepared("moead_m2m", n_regions=3)
    step = one_generation(algorithm, context)
    for x, f in map(candidates, range(SEEDS)):
        # Its start already selects, so begin with parents that all stay: five in each region.
        f[:N] = np.eye(3)[np.arange(N) % 3] + 0.3 * f[:N]
        kept = plain.moead_m2m(f, N, np.asarray(algorithm._directions))
        room = [i for i in kept if i not in rows(step(x, f)["default"])]
        # Several ends of a front have infinite room, and which of those stays is open.
        assert all(i in [*f.argmin(axis=0), *f.argmax(axis=0)] or _is_end(f, i, algorithm) for i in room)
        assert len(room) <= 2


def _is_end(f, i, algorithm):
    region = np.array(
        [np.argmin([plain.angle(p - f.min(axis=0), w) for w in np.asarray(algorithm._directions)]) for p in f]
    )
    mates = np.flatnonzero(region == region[i])
    front = next(mates[part] for part in plain.leading_fronts(f[mates], len(mates)) if i in mates[part])
    return i in front[f[front].argmin(axis=0)] or i in front[f[front].argmax(axis=0)]


def test_hype_deletes_by_its_estimate():
    survive = jit(prepared("hype", n_samples=3000)[0]._survive)
    for seed, (x, f) in enumerate(map(candidates, range(SEEDS))):
        samples = np.random.default_rng(seed).random((3, 3000)) * 1.2 * f.max()
        assert rows(survive(Solutions.of(x, f), samples)) == sorted(plain.hype(f, N, samples)), seed


def test_sms_emoa_samples_the_exclusive_volume_of_many_objectives():
    step = one_generation(*prepared("sms_emoa", 4, n_samples=100_000))
    for x, f in map(partial(candidates, m=4), range(0, 12, 4)):
        ref, f_box = [1.1] * 4, plain.boxed(f)
        exact = plain.pruned(
            range(2 * N), N, lambda _, rest, f=f_box, ref=ref: -jm.indicators.hypervolume(f[rest], ref)
        )
        ours = jm.indicators.hypervolume(f_box[rows(step(x, f)["default"])], ref)
        assert ours == pytest.approx(jm.indicators.hypervolume(f_box[exact], ref), rel=2e-3)


def test_picea_g_keeps_solutions_and_goals():
    survive = jit(prepared("picea_g", n_goals=200)[0]._survive)
    for seed, (x, f) in enumerate(map(candidates, range(SEEDS))):
        goals = np.random.default_rng(seed).random((3, 400)) * 1.2 * f.max()
        (population, kept_goals), expected = survive(Solutions.of(x, f), goals), plain.picea_g(f, N, goals)
        assert rows(population) == sorted(expected[0])
        np.testing.assert_array_equal(kept_goals, goals[:, expected[1]])


def test_maoea_igd_assigns_solutions_to_thinned_reference_points():
    algorithm = prepared("maoea_igd")[0]

    @jit
    def select(x, f, references):
        distances = jnp.square(references[:, None] - references[None]).sum(axis=-1)
        lifetimes = deletion_turns(two_nearest, distances, jnp.ones(N, bool), 0)
        return algorithm._select(Solutions.of(x, f), MaOEAIGDState(None, jnp.ones(3), references, lifetimes))

    for seed, (x, f) in enumerate(map(candidates, range(SEEDS))):
        references = WEIGHTS * (0.3 + seed / 3)
        assert sorted(select(x, f, references).tolist()) == sorted(plain.maoea_igd(f, N, references)), seed


def test_omni_optimizer_and_the_swarm_value_room_in_both_spaces():
    algorithm, context = prepared("omni_optimizer", epsilon=0)
    omni = jit(lambda x, f: algorithm._survive(context.key, Solutions.of(x, f)).population)
    swarm = jit(lambda x, f: mo_ring_pso_scd._best(N, jax.tree.map(lambda a: a[None], Solutions.of(x, f))))
    for x, f in map(candidates, range(0, 4 * SEEDS, 4)):
        x[:, 0] += np.random.default_rng(0).random(2 * N) / 2  # or all its gaps would tie
        assert rows(omni(x, f)) == sorted(plain.by_special_crowding(f, x, N, True))
        assert rows(swarm(x, f)) == sorted(plain.by_special_crowding(f, x, N, False))


def test_a_nsga3_adds_reference_points_around_crowded_ones():
    lattice, n_added = simplex_lattice(3, 4), 0
    adapted = jit(
        prepared("a_nsga3")[0]
        .replace(weights=lattice)
        .with_tables(Space(np.zeros(1), np.ones(1), 3))
        ._adapted
    )
    for _, f in map(candidates, range(SEEDS)):
        niche = np.array([plain.nearest_line(point, lattice) for point in f[:N]])
        added, in_use = adapted(
            np.vstack([lattice] * 2), np.arange(2 * N) < N, f[:N], niche, np.ones(N, bool)
        )
        expected = plain.added_references(f[:N], lattice, N, 4)
        n_added += len(expected)
        ours = np.asarray(added)[np.asarray(in_use)]
        assert {*map(tuple, ours.round(6) + 0.0)} == {*map(tuple, expected.round(6) + 0.0)}
    assert n_added > SEEDS


def test_awa_thins_by_the_product_of_nearest_distances():
    thin = jit(lambda f: moead_awa._sparsest(f, jnp.ones(2 * N, bool), N))
    for _, f in map(candidates, range(SEEDS)):
        assert np.flatnonzero(thin(f)).tolist() == plain.sparsest(f, N)


def test_awa_moves_a_weight_to_the_sparsest_point_of_its_archive():
    algorithm, context = prepared("moead_awa")
    x, f = candidates(0)
    f[:N], f[N:] = (f[:N] + 2) / 7, [0.9, 0.05, 0.05]  # the population is crowded in the middle

    @jit
    def adjusted(x, f):
        state = algorithm.init(Solutions.of(x[:N], f[:N]), context)
        state = state._replace(host=state.host._replace(ideal=jnp.zeros(3)))
        return algorithm._adjusted(algorithm._archived(state, Solutions.of(x[N:], f[N:])))

    moved = np.asarray(adjusted(x, f).weights)[(np.asarray(adjusted(x, f).weights) != WEIGHTS).any(axis=1)]
    np.testing.assert_allclose(moved, [[0.9, 0.05, 0.05]])


def test_trimoea_clears_its_convergence_archive_in_rounds():
    algorithm, context = prepared("trimoea_tar", radius=0.3)
    converges = jnp.array([False, True, True])
    archives = jit(lambda both: algorithm._archives(both, both, jnp.zeros(3), converges, context.space))
    for x, f in map(candidates, range(SEEDS)):
        kept = archives(Solutions.of(x, f)).convergence
        assert rows(kept) == sorted(plain.trimoea_convergence(f, x[:, 1:], N, 0.3))


def test_trimoea_tells_convergence_variables_from_the_others():
    def objectives(x):
        """x0 is a position. x2 only converges, but where it is best depends on x0."""
        distance = (x[:, 1] - 0.3) ** 2 + (x[:, 2] - x[:, 0]) ** 2 + x[:, 3]
        return jnp.stack([x[:, 0] + distance, 1 - x[:, 0] + distance], axis=1)

    @jit
    def analysed(key):
        space = Space(jnp.zeros(4), jnp.ones(4), 2)
        first = space.sample(key, 30)
        x, base_values = analysis.probes(key, Solutions.of(first, objectives(first)), space)
        return analysis.convergence_variables(Solutions.of(x, objectives(x)), base_values)

    assert analysed(jax.random.key(0)).tolist() == [False, True, False, True]
