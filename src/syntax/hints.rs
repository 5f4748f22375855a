//! What people type who know spreadsheets, word processors or YAML better than TOML.

/// A line without its comment, and with the insides of its strings blanked.
fn code(line: &str) -> String {
    let mut quote = None;
    let shown = |letter: char| match (quote, letter) {
        (None, '#') => None,
        (None, '"' | '\'') => quote.replace(letter).or(Some(letter)),
        (Some(open), _) if open == letter => quote.take(),
        (Some(_), _) => Some('_'),
        (None, _) => Some(letter),
    };
    line.chars().map_while(shown).collect()
}

/// The remedy for a mistake in TOML that was found at this byte.
pub(super) fn remedy(text: &str, at: usize) -> String {
    let (before, after) = text.split_at_checked(at).unwrap_or((text, ""));
    let lead = before.rsplit('\n').next().unwrap_or_default();
    let line = format!("{lead}{}", after.lines().next().unwrap_or_default());
    let code = code(&line);
    let letters: Vec<char> = code.chars().collect();
    let has = |test: &dyn Fn(char, char, char) -> bool| {
        let around = |at: Option<usize>| at.and_then(|at| letters.get(at).copied()).unwrap_or(' ');
        (0..letters.len()).any(|at| test(around(at.checked_sub(1)), letters[at], around(Some(at + 1))))
    };
    let digit = |letter: char| letter.is_ascii_digit();
    // The number that the mistake is in or next to.
    let in_number = |letter: char| digit(letter) || letter == ',' || letter == '.';
    let number = format!(
        "{}{}",
        &lead[lead.trim_end_matches(in_number).len()..],
        &after[..after.len() - after.trim_start_matches(in_number).len()]
    );
    let number = number.trim_matches(',');
    let whole = number.split('.').next().unwrap_or_default();
    let is_grouped =
        whole.contains(',') && !whole.starts_with('0') && whole.split(',').skip(1).all(|group| group.len() == 3);
    if let Some(odd) = letters
        .iter()
        .find(|&&letter| !letter.is_ascii() && letter.is_whitespace() || "\u{200b}\u{feff}".contains(letter))
    {
        let what = if "\u{a0}\u{202f}".contains(*odd) { "a no-break space" } else { "an invisible character" };
        return format!(
            "this line has {what} (U+{:04X}), as text copied from a page often does: type an ordinary space in its place",
            *odd as u32
        );
    }
    let remedy = if code.contains(['“', '”', '„', '‘', '’', '«', '»']) || line.contains('”') {
        "these are curly quotes, as word processors make: type straight ones, \" or '"
    } else if code.contains(['−', '–', '—']) {
        "this line has a typographic minus or dash: type a plain -"
    } else if code.contains(':') && !has(&|a, b, c| digit(a) && b == ':' && digit(c)) {
        "a key and its value are joined by `=`, not by a colon: write kind = \"discrete\""
    } else if is_grouped {
        return format!(
            "numbers take no thousands separators: write {} or {}",
            number.replace(',', ""),
            number.replace(',', "_")
        );
    } else if number.matches('.').count() > 1 || has(&|a, b, c| digit(a) && b == ' ' && digit(c)) {
        "numbers take no thousands separators but `_`, as in 18_400_000, and the values of a list have commas between them"
    } else if number.matches(',').count() == 1 && !number.contains('.') {
        return format!("decimals take a point, not a comma: write {}", number.replace(',', "."));
    } else if has(&|a, b, c| !a.is_alphanumeric() && b == '.' && digit(c)) {
        "a number needs a digit before its point: write 0.5, not .5"
    } else if has(&|a, b, c| digit(a) && b == '.' && !digit(c)) {
        "a number needs a digit after its point: write 5.0 or 5, not 5."
    } else if code.contains('%') {
        "a number takes no % sign: write 0.05 for 5 %"
    } else if line.contains('\\') {
        "in double quotes a backslash begins an escape: write a path with /, or in single quotes"
    } else if ["True", "TRUE", "False", "FALSE", "Inf"].iter().any(|word| code.contains(word)) {
        "write true, false and inf in lower case"
    } else {
        "mend the TOML: words and expressions go in quotes, and decimals take a point"
    };
    remedy.to_owned()
}
