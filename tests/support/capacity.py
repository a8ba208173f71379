"""The BICM capacity of Gray-coded square QAM in AWGN, by quadrature, with none of the module's code."""

import numpy as np
from scipy import optimize, special


def bicm_capacity(bits, snr_db):
    """In bits a symbol. The two axes are alike, and BPSK has only one."""
    axes = min(bits, 2)
    labels = np.arange(2 ** (bits // axes))
    levels = 2.0 * labels - labels[-1]
    levels *= np.sqrt(2 * 10 ** (snr_db / 10) / axes / np.mean(levels**2))
    noise, weights = np.polynomial.hermite_e.hermegauss(80)
    # The log-likelihood of each level, for each level that was sent and each value of the noise.
    likelihoods = -0.5 * (levels[:, None, None] + noise[:, None] - levels) ** 2
    lost = 0
    for bit in range(bits // axes):
        values = (labels ^ labels >> 1) >> bit & 1
        agreeing = np.where((values[:, None] == values)[:, None], likelihoods, -np.inf)
        surprise = special.logsumexp(likelihoods, 2) - special.logsumexp(agreeing, 2)
        lost += np.mean(surprise @ weights) / weights.sum() / np.log(2)
    return bits - axes * lost


def bicm_limit_db(bits, data_bits):
    """The SNR at which a symbol of `bits` can carry `data_bits`."""
    return optimize.brentq(lambda snr_db: bicm_capacity(bits, snr_db) - data_bits, -20, 40)
