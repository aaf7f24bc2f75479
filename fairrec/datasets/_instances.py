"""The random instances of the paper's synthetic study."""

import numpy as np

from fairrec._core.checks import number, whole_number


def synthetic_instance(seed: int, beta: float, n: int = 10) -> tuple[np.ndarray, np.ndarray]:
    """Draw the weights and revenues of one instance of the paper's synthetic study.

    Revenues are uniform on [0, 1], and ``w = exp(beta * r + θ)`` with θ uniform on [0, 0.5].

    Parameters
    ----------
    seed : int
        Seeds NumPy's ``RandomState``, whose stream is the same in every release.
    beta : float
        Price sensitivity, β. The paper uses −1 and −0.1.
    n : int
        The number of items.

    Returns
    -------
    weights, revenues : arrays of shape (n,)
    """
    number("seed", whole_number("seed", seed, 0), 0, 2**32 - 1)
    random = np.random.RandomState(seed)
    n, beta = whole_number("n", n, 1), number("beta", beta, -500, 500)
    revenues = random.random_sample(n)
    return np.exp(beta * revenues + 0.5 * random.random_sample(n)), revenues
