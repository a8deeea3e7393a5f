"""Online detectors in the style of scikit-learn, with limits set on data they have not seen.

>>> import numpy as np
>>> normal = np.random.default_rng(0).normal(size=(1000, 4))
>>> detector = Residual(false_alarm_rate=0.01).fit(normal)
>>> bool(detector.predict(normal[:50] + [0, 0, 5, 0])[10:].all())
True
"""

from monitors.clustering.online import Wcpcm
from monitors.detector import Detector, load
from monitors.methods.art2 import Art2
from monitors.methods.charts import Cusum, Ewma, Mewma, Shewhart
from monitors.methods.kernel_pca import KernelPca
from monitors.methods.pca import DynamicPca, Pca
from monitors.methods.residual import Residual
from monitors.multiscale.art2 import MultiscaleArt2
from monitors.multiscale.pca import MultiscalePca
from monitors.multiscale.scheme import Multiscale
from monitors.trends.detector import TrendHmm

__all__ = [
    "Art2",
    "Cusum",
    "Detector",
    "DynamicPca",
    "Ewma",
    "KernelPca",
    "Mewma",
    "Multiscale",
    "MultiscaleArt2",
    "MultiscalePca",
    "Pca",
    "Residual",
    "Shewhart",
    "TrendHmm",
    "Wcpcm",
    "load",
]
