"""The reference engine, which is engine.rdl alone."""
