"""The papers that a Methods paragraph can cite, each under its citation."""

REFERENCES = {
    "Amjad et al. 1997": "Amjad AM, Halliday DM, Rosenberg JR, Conway BA (1997). An extended difference of coherence "
    "test for comparing and combining several independent coherence estimates: theory and application to the study of "
    "motor units and physiological tremor. Journal of Neuroscience Methods 73, 69–79.",
    "Farmer et al. 2007": "Farmer SF, Gibbs J, Halliday DM, Harrison LM, James LM, Mayston MJ, Stephens JA (2007). "
    "Changes in EMG coherence between long and short thumb abductor muscles during human development. Journal of "
    "Physiology 579, 389–402.",
    "Geweke 1982": "Geweke J (1982). Measurement of linear dependence and feedback between multiple time series. "
    "Journal of the American Statistical Association 77, 304–313.",
    "Halliday et al. 1995": "Halliday DM, Rosenberg JR, Amjad AM, Breeze P, Conway BA, Farmer SF (1995). A framework "
    "for the analysis of mixed time series/point process data: theory and application to the study of physiological "
    "tremor, single motor unit discharges and electromyograms. Progress in Biophysics and Molecular Biology 64, "
    "237–278.",
    "Haufe et al. 2014": "Haufe S, Meinecke F, Görgen K, Dähne S, Haynes JD, Blankertz B, Bießmann F (2014). On the "
    "interpretation of weight vectors of linear models in multivariate neuroimaging. NeuroImage 87, 96–110.",
    "Hjorth 1975": "Hjorth B (1975). An on-line transformation of EEG scalp potentials into orthogonal source "
    "derivations. Electroencephalography and Clinical Neurophysiology 39, 526–530.",
    "Holm 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 6, 65–70.",
    "Jaiser et al. 2016": "Jaiser SR, Baker MR, Baker SN (2016). Intermuscular coherence in normal adults: variability "
    "and changes with age. PLoS ONE 11, e0149029.",
    "Johnston et al. 2005": "Johnston JA, Winges SA, Santello M (2005). Periodic modulation of motor-unit activity in "
    "extrinsic hand muscles during multidigit grasping. Journal of Neurophysiology 94, 206–218.",
    "Kanazawa et al. 2014": "Kanazawa H, Kawai M, Kinai T, Iwanaga K, Mima T, Heike T (2014). Cortical muscle control "
    "of spontaneous movements in human neonates. European Journal of Neuroscience 40, 2548–2553.",
    "Maris and Oostenveld 2007": "Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and "
    "MEG-data. Journal of Neuroscience Methods 164, 177–190.",
    "Negro and Farina 2012": "Negro F, Farina D (2012). Factors influencing the estimates of correlation between motor "
    "unit activities in humans. PLoS ONE 7, e44894.",
    "Negro et al. 2016": "Negro F, Muceli S, Castronovo AM, Holobar A, Farina D (2016). Multi-channel intramuscular "
    "and surface EMG decomposition by convolutive blind source separation. Journal of Neural Engineering 13, 026027.",
    "Nordstrom et al. 1992": "Nordstrom MA, Fuglevand AJ, Enoka RM (1992). Estimating the strength of common input to "
    "human motoneurons from the cross-correlogram. Journal of Physiology 453, 547–574.",
    "Ramdas et al. 2023": "Ramdas A, Grünwald P, Vovk V, Shafer G (2023). Game-theoretic statistics and safe "
    "anytime-valid inference. Statistical Science 38, 576–601.",
    "Thomson 1982": "Thomson DJ (1982). Spectrum estimation and harmonic analysis. Proceedings of the IEEE 70, "
    "1055–1096.",
    "van de Steeg et al. 2014": "van de Steeg C, Daffertshofer A, Stegeman DF, Boonstra TW (2014). High-density "
    "surface electromyography improves the identification of oscillatory synaptic inputs to motor neurons. Journal of "
    "Applied Physiology 116, 1263–1271.",
    "Welch 1967": "Welch PD (1967). The use of fast Fourier transform for the estimation of power spectra: a method "
    "based on time averaging over short, modified periodograms. IEEE Transactions on Audio and Electroacoustics 15, "
    "70–73.",
}


def cited_in(text: str) -> list[str]:
    """Return the full references of the papers that a text cites, in alphabetical order."""
    return [reference for citation, reference in REFERENCES.items() if citation in text]


def paper_of(protocol: str) -> str | None:
    """Return the citation that a protocol is named after, such as "Farmer et al. 2007" for "farmer2007", or None."""
    for citation in REFERENCES:
        if citation.replace("et al.", "").replace(" ", "").lower() == protocol:
            return citation
    return None
