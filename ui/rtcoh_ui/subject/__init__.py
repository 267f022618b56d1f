"""The subject's screen: the cues, and the gauges that `rtcoh.live.gauges` decides on."""
