//! Parses the parameters and effects of one model.

use super::syntax::{AccessKind, DeclaredAccess, Effect, FunctionModel, Length, Value};
use super::tokens::{Parsed, Tokens};

/// How deeply values may nest. It bounds the recursion of everything that walks them.
pub const MAX_NESTING: usize = 64;

const MOST_LINKS: u32 = 16;

/// No parameter may have one of these names.
pub const KEYWORDS: [&str; 7] = ["null", "unknown", "new", "stack", "varargs", "return", "halt"];

/// Parses `(parameters): effects` to the end. On failure `tokens` is left at the fault.
pub(super) fn parse_model(tokens: &mut Tokens) -> Parsed<FunctionModel> {
    let mut parser = Parser { tokens, parameters: Vec::new(), variadic: false, depth: 0 };
    parser.signature()?;
    let (effects, accesses) = parser.effects()?;
    Ok(FunctionModel {
        parameters: parser.parameters.len(),
        variadic: parser.variadic,
        effects,
        accesses,
    })
}

struct Parser<'t, 'a> {
    tokens: &'t mut Tokens<'a>,
    parameters: Vec<&'a str>,
    variadic: bool,
    depth: usize,
}

impl Parser<'_, '_> {
    fn signature(&mut self) -> Parsed<()> {
        self.tokens.expect("(")?;
        let mut more = self.tokens.peek() != ")";
        while more {
            if self.tokens.eat("...") {
                self.variadic = true;
                break;
            }
            let name = self.tokens.peek();
            if KEYWORDS.contains(&name) {
                return Err(format!("`{name}` is a keyword and cannot name a parameter"));
            }
            if self.parameters.contains(&name) {
                return Err(format!("two parameters are named `{name}`"));
            }
            self.parameters.push(self.tokens.word("a parameter name")?);
            more = self.tokens.eat(",");
        }
        self.tokens.expect(")")?;
        self.tokens.expect(":")
    }

    fn effects(&mut self) -> Parsed<(Vec<Effect>, Vec<DeclaredAccess>)> {
        let (mut effects, mut accesses) = (Vec::new(), Vec::new());
        while !self.tokens.rest().is_empty() {
            match self.access()? {
                Some(access) => accesses.push(access),
                None => effects.push(self.effect()?),
            }
            if !self.tokens.rest().is_empty() {
                self.tokens.expect(";")?;
            }
        }
        Ok((effects, accesses))
    }

    fn access(&mut self) -> Parsed<Option<DeclaredAccess>> {
        let (start, name) = (*self.tokens, self.tokens.peek());
        if !(["reads", "writes", "prints"].contains(&name)
            && self.tokens.eat(name)
            && self.tokens.eat("("))
        {
            *self.tokens = start;
            return Ok(None);
        }
        let (kind, pointer) = match name {
            "reads" => (AccessKind::Read, self.value()?),
            "writes" => (AccessKind::Write, self.value()?),
            _ => (AccessKind::Print(self.parameter()?), self.next_value()?),
        };
        let length = self.length()?;
        self.tokens.expect(")")?;
        Ok(Some(DeclaredAccess { kind, pointer, length }))
    }

    fn effect(&mut self) -> Parsed<Effect> {
        if self.tokens.eat("return") {
            return Ok(Effect::Return(self.value()?));
        }
        if self.tokens.eat("halt") {
            return Ok(Effect::Halt);
        }
        let start = *self.tokens;
        if let Ok(name) = self.tokens.word("an effect")
            && self.tokens.eat("(")
            && let Some(effect) = self.named_effect(name)?
        {
            self.tokens.expect(")")?;
            return Ok(effect);
        }
        *self.tokens = start;
        self.assignment_or_value()
    }

    /// The arguments of the effect `name`, or `None` if there is no such effect.
    fn named_effect(&mut self, name: &str) -> Parsed<Option<Effect>> {
        Ok(Some(match name {
            "fill" | "set" => {
                let always = name == "set";
                let (pointer, value) = (self.value()?, self.next_value()?);
                if always && self.tokens.peek() != "," {
                    return Err(self.tokens.expected("`,` and the length that `set` needs"));
                }
                Effect::Fill { pointer, value, length: self.length()?, always }
            }
            "copy" => {
                Effect::Copy { to: self.value()?, from: self.next_value()?, length: self.length()? }
            }
            "inherit" => Effect::Inherit(self.value()?),
            "share" => Effect::Share(self.value()?),
            "end_of_number" => {
                let (pointer, value) = (self.value()?, self.next_value()?);
                self.tokens.expect(",")?;
                Effect::EndOfNumber { pointer, value, base: self.parameter()? }
            }
            "scan" => Effect::Scan {
                format: self.parameter()?,
                targets: self.next_value()?,
                value: self.next_value()?,
            },
            _ => return Ok(None),
        }))
    }

    fn assignment_or_value(&mut self) -> Parsed<Effect> {
        let target = self.value()?;
        let always = self.tokens.eat("=");
        if !always && !self.tokens.eat("|=") {
            return Ok(Effect::Evaluate(target));
        }
        match target {
            Value::Load(pointer) => {
                Ok(Effect::Store { pointer: *pointer, value: self.value()?, always })
            }
            Value::Hidden(name) if always => {
                Err(format!("a hidden variable only grows: write `${name} |=`"))
            }
            Value::Hidden(name) => Ok(Effect::Remember { name, value: self.value()? }),
            _ => Err("only `*pointer` and `$name` can be assigned to".into()),
        }
    }

    fn value(&mut self) -> Parsed<Value> {
        let first = self.sum()?;
        if self.tokens.peek() != "|" {
            return Ok(first);
        }
        let mut alternatives = vec![first];
        while self.tokens.eat("|") {
            alternatives.push(self.sum()?);
        }
        Ok(Value::Either(alternatives))
    }

    fn next_value(&mut self) -> Parsed<Value> {
        self.tokens.expect(",")?;
        self.value()
    }

    fn next_number(&mut self) -> Parsed<u32> {
        self.tokens.expect(",")?;
        self.tokens.number()
    }

    fn sum(&mut self) -> Parsed<Value> {
        let value = self.operand()?;
        for (operator, sign) in [("+", 1), ("-", -1)] {
            if self.tokens.eat(operator) {
                return Ok(Value::Offset(value.into(), sign * i64::from(self.tokens.number()?)));
            }
        }
        Ok(value)
    }

    /// Every nested value passes through here, so this is where nesting is limited.
    fn operand(&mut self) -> Parsed<Value> {
        if self.depth == MAX_NESTING {
            return Err(format!("values nest more than {MAX_NESTING} deep"));
        }
        self.depth += 1;
        let value = self.unlimited_operand();
        self.depth -= 1;
        value
    }

    fn unlimited_operand(&mut self) -> Parsed<Value> {
        if self.tokens.eat("*") {
            return Ok(Value::Load(self.operand()?.into()));
        }
        if self.tokens.eat("(") {
            let value = self.value()?;
            self.tokens.expect(")")?;
            return Ok(value);
        }
        if self.tokens.eat("$") {
            return Ok(Value::Hidden(self.tokens.word("a name after `$`")?.into()));
        }
        if self.tokens.eat("@") {
            return Ok(Value::Variable(self.tokens.word("a name after `@`")?.into()));
        }
        if self.tokens.peek() == "..." && !self.variadic {
            return Err("`...` is used but is not among the parameters".into());
        }
        if self.tokens.eat("...") {
            return Ok(Value::Rest);
        }
        let start = *self.tokens;
        let name = self.tokens.word("a value")?;
        if self.tokens.eat("(") {
            let value = self.named_value(name)?;
            self.tokens.expect(")")?;
            return Ok(value);
        }
        Ok(match name {
            "null" => Value::Null,
            "unknown" => Value::Unknown,
            "new" => Value::New(Length::ToEnd),
            "stack" => Value::Stack,
            "varargs" => Value::Varargs,
            _ => {
                *self.tokens = start;
                Value::Parameter(self.parameter()?)
            }
        })
    }

    /// The arguments of the value `name`.
    fn named_value(&mut self, name: &str) -> Parsed<Value> {
        Ok(match name {
            "within" => Value::Within(self.value()?.into(), self.length()?),
            "mix" => Value::Mix(self.value()?.into()),
            "code" => Value::Code(self.value()?.into()),
            "word" => Value::Word(self.value()?.into(), self.next_number()?),
            "array" => Value::Array(self.value()?.into(), self.next_number()?),
            "linked" => {
                let (start, words) =
                    (self.value()?.into(), self.next_number()?..=self.next_number()?);
                if words.is_empty() || words.end() - words.start() >= MOST_LINKS {
                    return Err(format!("`linked` follows 1 to {MOST_LINKS} words"));
                }
                Value::Linked(start, words)
            }
            "va" => Value::Va(self.value()?.into()),
            "opaque" => Value::Opaque(self.value()?.into()),
            "bytes" => Value::Bytes(self.value()?.into(), self.length()?),
            "text" => Value::Text(self.value()?.into(), self.length()?),
            "new" => Value::New(self.amount()?),
            "library" => Value::LibraryData,
            "printed" => {
                Value::Printed { format: self.parameter()?, values: self.next_value()?.into() }
            }
            "when" => {
                let parameter = self.parameter()?;
                let bits = if self.tokens.eat("&") { self.tokens.number()?.into() } else { -1 };
                Value::When { parameter, bits, value: self.next_value()?.into() }
            }
            "call" | "spawn" => {
                let callee = self.value()?.into();
                let mut arguments = Vec::new();
                while self.tokens.eat(",") {
                    arguments.push(self.value()?);
                }
                Value::Call { callee, arguments, concurrent: name == "spawn" }
            }
            _ => return Err(format!("`{name}(...)` is not a value of the model language")),
        })
    }

    /// An optional last argument.
    fn length(&mut self) -> Parsed<Length> {
        if self.tokens.eat(",") { self.amount() } else { Ok(Length::ToEnd) }
    }

    fn amount(&mut self) -> Parsed<Length> {
        if self.tokens.at_number() {
            Ok(Length::Bytes(self.tokens.number()?.into()))
        } else {
            let first = self.parameter()?;
            let second = self.tokens.eat("*").then(|| self.parameter()).transpose()?;
            Ok(second.map_or(Length::Parameter(first), |second| Length::Product(first, second)))
        }
    }

    fn parameter(&mut self) -> Parsed<usize> {
        let name = self.tokens.peek();
        let index = self.parameters.iter().position(|parameter| *parameter == name);
        let index = index.ok_or_else(|| self.tokens.expected("a parameter of this model"))?;
        self.tokens.eat(name);
        Ok(index)
    }
}
