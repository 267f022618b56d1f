"""Sources of samples. Each registers under the entry-point group rtcoh.drivers."""
