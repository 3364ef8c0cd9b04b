//! Reads the names of a function's parameters from its declaration, which LTO does not keep.

use lfcpa_solver::library::KEYWORDS;

/// The last words of a parameter that has no name.
const TYPE_WORDS: [&str; 14] = [
    "void",
    "char",
    "short",
    "int",
    "long",
    "float",
    "double",
    "signed",
    "unsigned",
    "const",
    "volatile",
    "restrict",
    "__restrict",
    "_Bool",
];

#[derive(Debug, PartialEq)]
pub struct Prototype {
    names: Vec<Option<String>>,
    is_variadic: bool,
}

fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

pub fn is_identifier(text: &str) -> bool {
    text.chars().all(is_in_word) && text.starts_with(|first: char| !first.is_ascii_digit())
}

impl Prototype {
    /// `line` counts from 1, and has the function's name unless a macro hides it.
    pub fn find(source: &str, line: u32, function: &str) -> Option<Self> {
        let start: usize =
            source.split_inclusive('\n').take(line.checked_sub(1)? as usize).map(str::len).sum();
        let (text, _) = source[start..].split_once(';')?;
        let text = without_comments(text);
        let is_whole = |&(at, _): &(usize, &str)| {
            !text[..at].ends_with(is_in_word)
                && !text[at + function.len()..].starts_with(is_in_word)
        };
        let (at, _) = text.match_indices(function).find(is_whole)?;
        let mut parameters = split_list(text[at..].split_once('(')?.1)?;
        // Old headers wrap the list in a macro.
        if let [only] = parameters[..]
            && let Some(inner) = only.trim_start().strip_prefix('(')
        {
            parameters = split_list(inner)?;
        }
        parameters.retain(|it| !["", "void"].contains(&it.trim()));
        let is_variadic = parameters.pop_if(|last| last.trim() == "...").is_some();
        Some(Self { names: parameters.into_iter().map(name_of).collect(), is_variadic })
    }

    /// One that takes each of these numbers of arguments, or any if there is none.
    pub fn for_calls(counts: &[usize]) -> Self {
        let fewest = counts.iter().copied().min();
        let is_variadic = fewest.is_none() || fewest != counts.iter().copied().max();
        Self { names: vec![None; fewest.unwrap_or(0)], is_variadic }
    }

    pub fn accepts(&self, arguments: usize) -> bool {
        arguments == self.names.len() || self.is_variadic && arguments > self.names.len()
    }

    /// Distinct, and valid in a model.
    pub fn parameters(&self) -> Vec<String> {
        let mut parameters = Vec::new();
        for (name, number) in self.names.iter().zip(1..) {
            let mut name = name.clone().unwrap_or_else(|| format!("argument{number}"));
            while KEYWORDS.contains(&&*name) || parameters.contains(&name) {
                name.push('_');
            }
            parameters.push(name);
        }
        parameters.extend(self.is_variadic.then(|| "...".into()));
        parameters
    }
}

fn without_comments(text: &str) -> String {
    let mut parts = text.split("/*");
    let kept =
        parts.next().into_iter().chain(parts.map(|it| it.split_once("*/").map_or("", |it| it.1)));
    let text = kept.collect::<Vec<_>>().join(" ");
    text.lines()
        .map(|line| line.split_once("//").map_or(line, |it| it.0))
        .collect::<Vec<_>>()
        .join(" ")
}

/// `text` follows the opening parenthesis.
fn split_list(text: &str) -> Option<Vec<&str>> {
    let (mut items, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, character) in text.char_indices() {
        match character {
            '(' => depth += 1,
            ')' if depth > 0 => depth -= 1,
            ',' | ')' if depth == 0 => {
                items.push(&text[start..at]);
                start = at + 1;
                if character == ')' {
                    return Some(items);
                }
            }
            _ => {}
        }
    }
    None
}

fn name_of(parameter: &str) -> Option<String> {
    // The name of a pointer to a function is in its first parentheses.
    let declarator = parameter.split(['[', ')']).next()?;
    let words: Vec<_> =
        declarator.split(|it| !is_in_word(it)).filter(|it| !it.is_empty()).collect();
    let [.., before, name] = words[..] else { return None };
    let is_type = TYPE_WORDS.contains(&name)
        || ["struct", "union", "enum"].contains(&before)
        || words == ["const", name];
    let name = name.trim_start_matches('_');
    (!is_type && declarator.trim_end().ends_with(is_in_word) && is_identifier(name))
        .then(|| name.into())
}

#[cfg(test)]
mod tests {
    use super::Prototype;

    #[test]
    fn names_are_read_where_there_are_any() {
        for (declaration, names) in [
            ("int f(void);", ""),
            (
                "int ff(int), f(char *__to, /* a, b */ size_t, struct s *,\n int (*visit)(int a, int b), ...);",
                "to argument2 argument3 visit ...",
            ),
            (
                "int f OF((const T, int new, long rows[2], unsigned long));",
                "argument1 new_ rows argument4",
            ),
        ] {
            let prototype = Prototype::find(&format!("\n{declaration}"), 2, "f").unwrap();
            assert_eq!(prototype.parameters().join(" "), names);
        }
        assert_eq!(Prototype::find("DECLARE(g);", 1, "f"), None);
    }
}
