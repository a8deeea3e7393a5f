"""From a TOML file to checked settings, and from those to plants, fitted detectors and a graph."""
