//! Text for the comments of programs and shape files.

/// The most bytes in a comment. A Varian console's reader hangs on a line of 400.
pub(super) const LONGEST_COMMENT: usize = 200;

/// Text that no interpreter or preprocessor acts on: all but plain characters are percent-encoded.
/// It is cut between two characters, to at most `longest` bytes.
pub(super) fn inert(text: &str, longest: usize) -> String {
    let mut encoded = String::new();
    for symbol in text.chars() {
        let piece: String = match symbol {
            'µ' => "u".into(),
            'γ' => "gamma".into(),
            _ if symbol.is_ascii_alphanumeric() || " -_.,:+=()/".contains(symbol) => symbol.into(),
            _ => symbol.to_string().bytes().map(|byte| format!("%{byte:02X}")).collect(),
        };
        if encoded.len() + piece.len() > longest {
            break;
        }
        encoded += &piece;
    }
    encoded
}

/// A note as inert lines, each of which fits a comment.
pub(super) fn wrapped(note: &str) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    // Our own punctuation would be hard to read once encoded.
    let note = note.replace(['`', '\''], "").replace(';', ",");
    for word in note.split(' ').map(|word| inert(word, LONGEST_COMMENT)) {
        match lines.last_mut().filter(|line| line.len() + 1 + word.len() <= LONGEST_COMMENT) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word),
        }
    }
    lines
}
