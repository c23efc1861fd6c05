"""The admission model as a mixed-integer program. It does its own arithmetic, not the verifier's.

A `Scope` says which slices may change and where to. They are gathered into `cohorts`, each part
and path gets its `options`, and `formulation` and `tenancy` turn those into a `program` for one of
the `backends`. `encoding` and `decoding` go between embeddings and column values.
"""
