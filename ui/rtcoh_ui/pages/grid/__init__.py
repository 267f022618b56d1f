"""The montages of a grid."""
