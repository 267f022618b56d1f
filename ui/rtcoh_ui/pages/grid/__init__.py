"""The page that shows the maps and montages of a high-density EMG grid."""
