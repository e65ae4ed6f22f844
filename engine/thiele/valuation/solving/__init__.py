"""Run the kernels' sweeps over model points, and over priced policies."""
