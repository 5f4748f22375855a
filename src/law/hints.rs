//! Remedies for an unknown law or key. A word that merely resembles a known one may mean something
//! else, as `mean` and `meanlog` do, so only a slip of the fingers is offered a correction.

use super::family::Named;

/// Other names for laws, with what to write for each.
const OTHER_NAMES: [(&[&str], &str); 10] = [
    (&["pareto2", "lomax"], "write `pareto`, which starts at 0; `pareto1` is another law, which starts at `min`"),
    (&["gpd", "generalised_pareto"], "write `generalized_pareto`"),
    (
        &["genpareto"],
        "actuar's genpareto is not the `generalized_pareto` of extreme value theory; give it as `survival`",
    ),
    (&["lnorm"], "write `lognormal`"),
    (&["llogis"], "write `loglogistic`"),
    (&["invgauss", "wald"], "write `inverse_gaussian`"),
    (&["invgamma"], "write `inverse_gamma`"),
    (&["nbinom"], "write `negative_binomial`"),
    (&["hyperexponential"], "write a `mixture` of `exponential` laws"),
    (&["hypoexponential"], "write a `sum` of `exponential` laws"),
];

fn listed(words: impl IntoIterator<Item = impl std::fmt::Display>, joint: &str) -> String {
    words.into_iter().map(|word| format!("`{word}`")).collect::<Vec<_>>().join(joint)
}

/// The one known word that is a letter away from `word`, or two letters if it is long. A digit is no slip.
fn slip<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let digits = |word: &str| word.chars().filter(char::is_ascii_digit).collect::<String>();
    let is_near = |known: &&str| {
        strsim::osa_distance(&word.to_lowercase(), known) <= 1 + usize::from(known.len() > 9)
            && digits(word) == digits(known)
            && known.len() > 2
    };
    let near: Vec<&str> = known.iter().copied().filter(is_near).collect();
    (near.len() == 1).then(|| near[0])
}

pub(super) fn for_name(name: &str, laws: &[Named]) -> String {
    let known: Vec<&str> = laws.iter().map(|law| law.name).collect();
    match (OTHER_NAMES.iter().find(|other| other.0.contains(&name)), slip(name, &known)) {
        (Some(other), _) => other.1.to_owned(),
        (None, Some(near)) => format!("did you mean `{near}`?"),
        (None, None) => format!("use one of {}; `survival` and `formula` take any other law", listed(&known, ", ")),
    }
}

/// `shared` are the keys that any law takes.
pub(super) fn for_key(key: &str, law: &Named, laws: &[Named], shared: &[&str]) -> String {
    let takes = format!("a `{}` law takes {}", law.name, listed(law.keys, ", "));
    let is_a_key = laws.iter().any(|other| other.keys.contains(&key));
    match slip(key, &[law.keys, shared].concat()).filter(|_| !is_a_key) {
        Some(near) => format!("did you mean `{near}`? {}{}", takes[..1].to_uppercase(), &takes[1..]),
        None => format!("{takes}; convert the value rather than rename the key"),
    }
}
