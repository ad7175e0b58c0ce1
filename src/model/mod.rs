//! Kernels, meshes and loads: mathematics in, operator out.
