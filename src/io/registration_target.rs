//! What the name of a template says: where its brain mask lies, and what its space is called.

use std::path::{Path, PathBuf};

use super::bids::{self, Name};
use super::paths;

/// The brain mask beside a `template`, under the names that TemplateFlow, fMRIPrep, FSL and the MNI give it.
pub(crate) fn mask_beside(template: &Path) -> Option<PathBuf> {
    let stem = paths::stem(template);
    let mut stems = vec![format!("{stem}_brain_mask"), format!("{stem}_mask")];
    // The MNI's templates of all contrasts share the mask of the T1.
    stems.extend(["_t2_", "_pd_"].map(|contrast| format!("{}_mask", stem.replace(contrast, "_t1_"))));
    if let Some((entities, _suffix)) = stem.rsplit_once('_') {
        let without_desc = Vec::from_iter(entities.split('_').filter(|entity| !entity.starts_with("desc-")));
        stems.push(format!("{}_desc-brain_mask", without_desc.join("_")));
    }
    let names = stems.iter().flat_map(|stem| [format!("{stem}.nii.gz"), format!("{stem}.nii")]);
    names.map(|name| template.with_file_name(name)).find(|path| path.is_file())
}

/// Whether the name of an `image` says that it is one person's functional scan.
pub(crate) fn is_functional(image: &Path) -> bool {
    let stem = paths::stem(image);
    stem.starts_with("sub-") && ["_bold", "_boldref", "_sbref"].iter().any(|suffix| stem.ends_with(suffix))
}

/// The standard space that the name of a template or an atlas gives, under the label that BIDS has for it.
pub(crate) fn named_space(image: &Path) -> Option<String> {
    let stem = paths::stem(image);
    let words: Vec<&str> = stem.split('_').collect();
    let of_templateflow = words[0].strip_prefix("tpl-").map(String::from);
    match (of_templateflow.or(bids::standard_space_of(&stem)), &words[..]) {
        (Some(label), _) => Some(label),
        (None, ["MNI152", "T1", ..] | [.., "FSLMNI152", _]) => Some("MNI152NLin6Asym".into()),
        (
            None,
            ["mni", "icbm152", _, "tal", "nlin", symmetry @ ("sym" | "asym"), version @ ("09a" | "09b" | "09c"), ..],
        ) => Some(format!("MNI152NLin20{version}{}", if *symmetry == "sym" { "Sym" } else { "Asym" })),
        _ => None,
    }
}

/// The label of a `template`'s space in BIDS names. One whose name gives no space is called after its file.
pub(crate) fn space_label(template: &Path) -> String {
    let of_participant = || Some(Name::of(template)?.get("space")?.to_owned());
    let label = named_space(template).or_else(of_participant).unwrap_or_else(|| paths::stem(template));
    let label = label.replace(|c: char| !c.is_ascii_alphanumeric(), "");
    if label.is_empty() { "template".into() } else { label }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_templates_that_labs_have_get_their_mask_and_their_label() {
        let folder = tempfile::tempdir().unwrap();
        let cases = [
            (
                "tpl-MNI152NLin2009cAsym_res-02_T1w",
                "tpl-MNI152NLin2009cAsym_res-02_desc-brain_mask",
                "MNI152NLin2009cAsym",
            ),
            ("tpl-Infant_cohort-2_res-1_desc-x_boldref", "tpl-Infant_cohort-2_res-1_desc-brain_mask", "Infant"),
            ("MNI152_T1_2mm", "MNI152_T1_2mm_brain_mask", "MNI152NLin6Asym"),
            ("MNI152_T1_2mm_brain", "MNI152_T1_2mm_brain_mask", "MNI152NLin6Asym"),
            ("mni_icbm152_t2_tal_nlin_sym_09a", "mni_icbm152_t1_tal_nlin_sym_09a_mask", "MNI152NLin2009aSym"),
            ("our lab's_mean", "our lab's_mean_mask", "ourlabsmean"),
        ];
        for (template, mask, label) in cases {
            let [template, mask] = [template, mask].map(|stem| folder.path().join(format!("{stem}.nii.gz")));
            std::fs::write(&mask, "").unwrap();
            assert_eq!((mask_beside(&template), space_label(&template).as_str()), (Some(mask), label));
        }
        assert_eq!(mask_beside(&folder.path().join("tpl-MNI152NLin2009cAsym_res-01_T1w.nii.gz")), None);
    }
}
