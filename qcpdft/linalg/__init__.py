"""Dense linear algebra for shapes that BLAS serves badly."""
