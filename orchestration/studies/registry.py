"""The studies by name. Each is the function `study` in the module of that name."""

STUDIES = {
    "multiscale-art2": "Aradhye et al.: run lengths, the spiral cases and the plant events.",
    "multiscale-pca": "Misra et al.: sensor faults on a boiler, and a coking reactor.",
    "kernel-pca": "Bernal-de-Lazaro et al.: their Table 2, with a fault-free control.",
    "trend-hmm": "Sammaknejad and Huang: trend episodes on two reactors.",
    "wcpcm": "Bahrampour et al.: segmentation, and naming faults online.",
    "tennessee-eastman": "A league table of all detectors on the 21 faults.",
    "real-plants": "The default detector on Tennessee Eastman, SKAB and BibMon's plant.",
    "naming": "How often a fault that was taught once gets its name, beside general-purpose classifiers.",
    "field": "Any detectors on a folder of labelled plants, beside two general-purpose ones.",
}
