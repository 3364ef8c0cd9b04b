//! The C expressions that a query may ask about: a variable, then `*`, `.`, `->` and `[]`.

use std::str::FromStr;

#[derive(Clone, Debug, PartialEq)]
pub struct Expression {
    pub text: String,
    pub variable: String,
    /// In the order in which they apply.
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Dereference,
    Member(String),
    /// `None` for any element.
    Element(Option<u32>),
}

impl Expression {
    pub fn variable(name: &str) -> Self {
        Self { text: name.into(), variable: name.into(), steps: Vec::new() }
    }
}

impl FromStr for Expression {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        parse(text.trim()).ok_or("expected a variable with `*`, `.`, `->` or `[]`, such as s->next")
    }
}

fn parse(text: &str) -> Option<Expression> {
    let compact: String = text.split_whitespace().collect();
    let mut rest = compact.trim_start_matches(['*', '(']);
    let mut open = &compact[..compact.len() - rest.len()];
    let variable = identifier(&mut rest)?;
    let mut steps = Vec::new();
    loop {
        if eat(&mut rest, "->") {
            steps.extend([Step::Dereference, Step::Member(identifier(&mut rest)?)]);
        } else if eat(&mut rest, ".") {
            steps.push(Step::Member(identifier(&mut rest)?));
        } else if eat(&mut rest, "[") {
            let (index, after) = rest.split_once(']')?;
            steps.push(Step::Element(index.parse().ok()));
            rest = after;
        } else if let Some(outer) = open.strip_suffix('*') {
            steps.push(Step::Dereference);
            open = outer;
        } else if eat(&mut rest, ")") {
            open = open.strip_suffix('(')?;
        } else {
            let is_complete = rest.is_empty() && open.is_empty();
            return is_complete.then(|| Expression { text: text.into(), variable, steps });
        }
    }
}

fn eat(rest: &mut &str, token: &str) -> bool {
    rest.strip_prefix(token).map(|after| *rest = after).is_some()
}

fn identifier(rest: &mut &str) -> Option<String> {
    let after = rest.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_' || c == '$');
    let name = &rest[..rest.len() - after.len()];
    *rest = after;
    (!name.is_empty()).then(|| name.into())
}

#[cfg(test)]
mod tests {
    use super::Step::{Dereference, Element, Member};
    use super::parse;

    #[test]
    fn postfix_operators_bind_tighter_than_a_star() {
        let steps = |text| parse(text).unwrap().steps;
        let next = || Member("next".into());
        assert_eq!(steps("*p.next"), [next(), Dereference]);
        assert_eq!(steps("( *p ).next"), steps("p->next"));
        assert_eq!(
            steps("*(*a[2])[i]"),
            [Element(Some(2)), Dereference, Element(None), Dereference]
        );
    }

    #[test]
    fn anything_else_is_refused() {
        for text in ["", "*", "p->", "(p", "p)", "p[1", "&p", "p+1", "p.(q)"] {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
