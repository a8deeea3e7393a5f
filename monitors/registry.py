"""The detector kinds a scenario can name."""

import monitors

DETECTORS: dict[str, type[monitors.Detector]] = {
    "residual": monitors.Residual,
    "pca": monitors.Pca,
    "dynamic-pca": monitors.DynamicPca,
    "art2": monitors.Art2,
    "multiscale-art2": monitors.MultiscaleArt2,
    "multiscale-pca": monitors.MultiscalePca,
    "kernel-pca": monitors.KernelPca,
    "trend-hmm": monitors.TrendHmm,
    "wcpcm": monitors.Wcpcm,
    "shewhart": monitors.Shewhart,
    "ewma": monitors.Ewma,
    "cusum": monitors.Cusum,
    "mewma": monitors.Mewma,
}
