"""Cross-compile a bundle's C, run it on an emulated core, and measure what it takes."""
