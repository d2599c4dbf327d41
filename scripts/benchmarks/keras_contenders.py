"""Keras on the backend in KERAS_BACKEND, with its whole step compiled and no `fit` around it."""

import functools
from typing import Any

import keras
from workload import INPUTS, Timer, Workload, gatherer, repeat, serve


def _model(work: Workload, *, unroll: bool = False) -> tuple[Any, Any]:
    layer = {
        "elman": keras.layers.SimpleRNN,
        "gru": functools.partial(keras.layers.GRU, reset_after=False),
        "lstm": keras.layers.LSTM,
    }[work.cell]
    x = keras.Input((work.steps, INPUTS), batch_size=work.batch)
    h = layer(work.units, return_sequences=work.stride > 1, unroll=unroll)(x)
    h = h[:, -work.stride :] if work.stride > 1 else h[:, None]
    model, optimizer = keras.Model(x, keras.layers.Dense(1)(h)[..., 0]), keras.optimizers.Adam()
    optimizer.build(model.trainable_variables)
    return model, optimizer


def on_tensorflow(work: Workload, *, xla: bool) -> Timer:
    import tensorflow as tf

    (model, optimizer), gather = _model(work), gatherer(work)

    @tf.function(jit_compile=xla)
    def update(x: Any, y: Any) -> Any:
        with tf.GradientTape() as tape:
            loss = tf.reduce_mean((model(x, training=True) - y) ** 2)
        optimizer.apply(tape.gradient(loss, model.trainable_variables))
        return loss

    return repeat(lambda: update(*gather()).numpy())


def on_jax(work: Workload) -> Timer:
    import jax

    # Unrolling speeds up the Elman network a little, and slows the LSTM twentyfold.
    (model, optimizer), gather = _model(work, unroll=work.cell == "elman"), gatherer(work)
    fixed = [variable.value for variable in model.non_trainable_variables]
    state = [[v.value for v in group] for group in (model.trainable_variables, optimizer.variables)]

    def loss(weights: Any, x: Any, y: Any) -> Any:
        return ((model.stateless_call(weights, fixed, x, training=True)[0] - y) ** 2).mean()

    @jax.jit
    def update(weights: Any, moments: Any, x: Any, y: Any) -> Any:
        return optimizer.stateless_apply(moments, jax.grad(loss)(weights, x, y), weights)

    def step() -> None:
        state[:] = jax.block_until_ready(update(*state, *gather()))

    return repeat(step)


if __name__ == "__main__":
    serve(
        {
            "Keras, TensorFlow": functools.partial(on_tensorflow, xla=False),
            "Keras, TensorFlow XLA": functools.partial(on_tensorflow, xla=True),
            "Keras, JAX": on_jax,
        }
    )
