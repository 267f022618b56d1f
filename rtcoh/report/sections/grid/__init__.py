"""The tables and figures of an electrode grid."""
