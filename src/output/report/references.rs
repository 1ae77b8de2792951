//! The works that a methods paragraph can cite.

use crate::separate::Method;

/// How each work is cited in the text, and its entry in the list.
const REFERENCES: &[(&str, &str)] = &[
    (
        "Ablin et al., 2018",
        "Ablin P, Cardoso J-F, Gramfort A (2018). Faster ICA under orthogonal constraint. Proceedings of ICASSP. arXiv:1711.10873.",
    ),
    (
        "Belouchrani et al., 1997",
        "Belouchrani A, Abed-Meraim K, Cardoso J-F, Moulines E (1997). A blind source separation technique using second-order statistics. IEEE Transactions on Signal Processing 45:434-444.",
    ),
    (
        "Calhoun et al., 2017",
        "Calhoun VD, Wager TD, Krishnan A, et al. (2017). The impact of T1 versus EPI spatial normalization templates for fMRI data analyses. Human Brain Mapping 38:5331-5342.",
    ),
    (
        "Cardoso, 1989",
        "Cardoso J-F (1989). Source separation using higher order moments. Proceedings of ICASSP, 2109-2112.",
    ),
    (
        "Cardoso and Souloumiac, 1993",
        "Cardoso J-F, Souloumiac A (1993). Blind beamforming for non-Gaussian signals. IEE Proceedings F 140:362-370.",
    ),
    (
        "Glover, 1999",
        "Glover GH (1999). Deconvolution of impulse response in event-related BOLD fMRI. NeuroImage 9:416-429.",
    ),
    (
        "Guimond et al., 2000",
        "Guimond A, Meunier J, Thirion J-P (2000). Average brain models: a convergence study. Computer Vision and Image Understanding 77:192-210.",
    ),
    (
        "Hyvärinen, 1999",
        "Hyvärinen A (1999). Fast and robust fixed-point algorithms for independent component analysis. IEEE Transactions on Neural Networks 10:626-634.",
    ),
    (
        "Matilainen et al., 2015",
        "Matilainen M, Nordhausen K, Oja H (2015). New independent component analysis tools for time series. Statistics & Probability Letters 105:80-87.",
    ),
    (
        "Power et al., 2012",
        "Power JD, Barnes KA, Snyder AZ, Schlaggar BL, Petersen SE (2012). Spurious but systematic correlations in functional connectivity MRI networks arise from subject motion. NeuroImage 59:2142-2154.",
    ),
    (
        "Virta and Nordhausen, 2017",
        "Virta J, Nordhausen K (2017). Blind source separation of tensor-valued time series. Signal Processing 141:204-216.",
    ),
    (
        "Welvaert et al., 2011",
        "Welvaert M, Durnez J, Moerkerke B, Verdoolaege G, Rosseel Y (2011). neuRosim: an R package for generating fMRI data. Journal of Statistical Software 44(10).",
    ),
    (
        "Beckmann et al., 2009",
        "Beckmann CF, Mackay CE, Filippini N, Smith SM (2009). Group comparison of resting-state FMRI data using multi-subject ICA and dual regression. NeuroImage 47:S148.",
    ),
    (
        "Virta and Nordhausen, 2017b",
        "Virta J, Nordhausen K (2017b). Blind source separation for nonstationary tensor-valued time series. IEEE 27th International Workshop on Machine Learning for Signal Processing. doi:10.1109/MLSP.2017.8168122.",
    ),
    (
        "Virta et al., 2017",
        "Virta J, Li B, Nordhausen K, Oja H (2017). Independent component analysis for tensor-valued data. Journal of Multivariate Analysis. doi:10.1016/j.jmva.2017.09.008.",
    ),
    (
        "Virta et al., 2018",
        "Virta J, Li B, Nordhausen K, Oja H (2018). JADE for tensor-valued observations. Journal of Computational and Graphical Statistics 27:628-637.",
    ),
    (
        "Virta et al., 2021",
        "Virta J, Lietzén N, Ilmonen P, Nordhausen K (2021). Fast tensorial JADE. Scandinavian Journal of Statistics 48:164-187.",
    ),
];

/// The entries of all that `text` cites in brackets, in alphabetical order.
pub(super) fn cited_in(text: &str) -> Vec<&'static str> {
    let cited = REFERENCES.iter().filter(|(citation, _)| text.contains(&format!("({citation})")));
    let mut entries: Vec<&str> = cited.map(|(_, entry)| *entry).collect();
    entries.sort_unstable();
    entries
}

/// Such as `TgJADE (Virta and Nordhausen, 2017)`.
pub(super) fn cited_name(method: Method) -> String {
    let source = match method {
        Method::Sobi => "Belouchrani et al., 1997",
        Method::Fobi => "Cardoso, 1989",
        Method::Jade => "Cardoso and Souloumiac, 1993",
        Method::Gfobi | Method::Gjade => "Matilainen et al., 2015",
        Method::Tfobi => "Virta et al., 2017",
        Method::Tjade => "Virta et al., 2018",
        Method::KTjade => "Virta et al., 2021",
        Method::TnssSd | Method::TnssJd | Method::TnssTdJd => "Virta and Nordhausen, 2017b",
        Method::Tsobi | Method::Tgfobi | Method::Tgjade | Method::Tpca | Method::Pca => "Virta and Nordhausen, 2017",
    };
    let name = method.name().to_uppercase().replace("GF", "gF").replace("GJ", "gJ").replace("K-", "k-");
    format!("{name} ({source})")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_method_cites_one_listed_work() {
        for method in Method::all() {
            assert_eq!(cited_in(&cited_name(method)).len(), 1, "{method}");
        }
        assert!(cited_in(&cited_name(Method::TnssJd))[0].contains("nonstationary"));
    }
}
