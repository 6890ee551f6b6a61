"""The public functions. Options come in as keywords, go down as frozen and typed values, and a result comes out."""
