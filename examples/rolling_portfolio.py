"""64 made-up markets over 20 days, in one compiled program. Each day's search starts from the day before."""

import jax
import jax.numpy as jnp

import jaxmoea as jm

DAYS, MARKETS, ASSETS, MEMBERS = 20, 64, 6, 32


def shares(x):
    return x / x.sum(axis=-1, keepdims=True)


def risk_and_gain(x, market):
    gains, risks = market
    return jnp.array([jnp.linalg.norm(shares(x) * risks), shares(x) @ gains])


def drifting(key, typical):
    steps = (
        jax.random.normal(key, (DAYS, MARKETS, ASSETS))
        * jnp.where(jnp.arange(DAYS), 0.02, 0.3)[:, None, None]
    )
    return typical * jnp.exp(steps.cumsum(axis=0))


gain_key, risk_key, start_key, search_key = jax.random.split(jax.random.key(0), 4)
markets = (
    drifting(gain_key, jnp.linspace(0.02, 0.1, ASSETS)),
    drifting(risk_key, jnp.linspace(0.05, 0.3, ASSETS)),
)
like = jax.tree.map(lambda part: part[0, 0], markets)
family = jm.Problem(risk_and_gain, [1e-4] * ASSETS, 1, params=like, maximize=[False, True])


def day(yesterday, today):
    key, markets = today
    result = jm.run_batch(
        jm.NSGA2(pop_size=MEMBERS), family, seeds=key, instances=markets, initial=yesterday, max_evals=500
    )
    return result.x, shares(result.pick("knee").x)


@jax.jit
def back_test(markets):
    start = jax.random.uniform(start_key, (MARKETS, MEMBERS, ASSETS), minval=1e-4)
    return jax.lax.scan(day, start, (jax.random.split(search_key, DAYS), markets))[1]


weights = back_test(markets)  # (days, markets, assets)
print(f"The first market's last portfolio: {weights[-1, 0].round(2)}")
print(f"The mean daily turnover: {jnp.abs(jnp.diff(weights, axis=0)).sum(axis=-1).mean() / 2:.1%}")
