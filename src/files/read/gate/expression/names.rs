//! What starts with a name: variables, constants, and calls of functions and methods.

use super::functions::{self, Function, MODULES};
use super::{Kind, Parsed, Parser, Refusal, Spacing, Token, Value, closer_of, never_closed};
use crate::files::source::excerpt;

/// Keyword arguments that only describe a matrix, as Qiskit and QuTiP print them.
const DESCRIPTIONS: [&str; 6] = ["input_dims", "output_dims", "dims", "shape", "isherm", "copy"];
/// How the types start that Julia prints before a bracket.
const JULIA_TYPES: [&str; 5] = ["Complex", "Float", "Int", "UInt", "Bool"];

pub(super) fn is_function(name: &str) -> bool {
    !JULIA_TYPES.iter().any(|start| name.len() > start.len() && name.starts_with(start))
        && functions::function(name).is_some()
}

impl<'a> Parser<'a> {
    pub(super) fn named(&mut self) -> Parsed {
        let start = self.position;
        while matches!(self.ahead(0).kind, Kind::Word(word) if MODULES.contains(&word) && !self.variables.contains_key(word))
            && self.ahead(1).is(".")
        {
            self.position += 2;
        }
        let (is_qualified, token) = (self.position > start, self.peek());
        let Kind::Word(name) = token.kind else { return Err(self.expected("a name")) };
        self.next();
        let variable = self.variables.get(name).filter(|_| !is_qualified).cloned();
        let variable = variable.map(|stored| self.checked(token, Ok(stored?)));
        if !matches!(variable, Some(Ok(_))) {
            if let Some(length) = self.rest_of_julia_type(name) {
                self.position += length;
                return self.primary();
            }
            // Julia marks a call on each entry with a dot.
            let dot = usize::from(self.ahead(0).is(".") && self.ahead(1).is("("));
            let opens = matches!(self.ahead(dot).kind, Kind::Symbol("(" | "["))
                && !(self.spacing.spaces_divide && self.ahead(dot).spaced);
            if let Some(function) = functions::function(name).filter(|_| opens) {
                self.position += dot;
                let arguments =
                    self.arguments(matches!(function, Function::Diagonal) || self.spacing.holds_rows)?;
                return self.checked(token, function.call(name, arguments));
            }
        }
        if let Some(value) = variable.or(functions::constant(name).map(|z| Ok(Value::Scalar(z)))) {
            return value;
        }
        let advice = "set it above, write the numbers, or start a comment with #";
        Err(Refusal::at(token.line, format!("{} is not known here; {advice}", excerpt(name))))
    }

    /// The number of tokens after `name` in a type such as `ComplexF64` or `Complex{Int64}`, if a bracket follows.
    fn rest_of_julia_type(&self, name: &str) -> Option<usize> {
        let length = if self.ahead(0).is("{") && self.ahead(2).is("}") { 3 } else { 0 };
        let is_type =
            JULIA_TYPES.iter().any(|start| name.starts_with(start)) && (length > 0 || !is_function(name));
        (is_type && self.ahead(length).is("[")).then_some(length)
    }

    /// A dot and a method after `value`.
    pub(super) fn method(&mut self, value: Value) -> Parsed {
        let (dot, name) = (self.next(), self.peek());
        let function = match name.kind {
            Kind::Word("astype") if self.ahead(1).is("(") => {
                self.next();
                let opener = self.next();
                let kind = self.skip_argument(opener)?;
                self.close(opener)?;
                return self.checked(dot, functions::check_type(&kind, &value).map(|()| value));
            }
            Kind::Word(word) => functions::method(word).map(|function| (word, function)),
            _ => None,
        };
        let Some((word, function)) = function else {
            let problem = format!("{} is not evaluated; give the numbers that it yields", excerpt(dot.text));
            return Err(Refusal::at(dot.line, problem));
        };
        self.next();
        let mut arguments = vec![value];
        if self.ahead(0).is("(") && !self.ahead(0).spaced {
            arguments.extend(self.arguments(false)?);
        }
        self.checked(dot, function.call(word, arguments))
    }

    /// Mathematica's `// f` after `value`.
    pub(super) fn applied(&mut self, value: Value) -> Parsed {
        let (slashes, name) = (self.next(), self.next());
        if let Kind::Word(word) = name.kind
            && word.starts_with(char::is_uppercase)
            && !self.variables.contains_key(word)
            && let Some(function) = functions::function(word)
        {
            return self.checked(slashes, function.call(word, vec![value]));
        }
        let advice = "divide with /, or start a comment with #";
        Err(Refusal::at(slashes.line, format!("{} is not evaluated; {advice}", excerpt(slashes.text))))
    }

    /// The values between the next bracket and its partner.
    pub(super) fn arguments(&mut self, holds_rows: bool) -> Result<Vec<Value>, Refusal> {
        let opener = self.next();
        self.within(Spacing { spaces_divide: false, ignores_lines: true, holds_rows }, |parser| {
            let mut values = Vec::new();
            while !parser.peek().is(closer_of(opener)) && parser.peek().kind != Kind::End {
                match (parser.peek().kind, values.first()) {
                    (Kind::Word(keyword), Some(first)) if parser.ahead(1).is("=") => {
                        parser.keyword(keyword, first, opener)?
                    }
                    _ => values.push(parser.expression()?),
                }
                if !parser.eat(",") {
                    break;
                }
            }
            parser.close(opener).map(|()| values)
        })
    }

    /// A keyword argument, which must leave the first argument as it is.
    fn keyword(&mut self, keyword: &str, first: &Value, opener: Token) -> Result<(), Refusal> {
        let line = self.peek().line;
        self.position += 2;
        let text = self.skip_argument(opener)?;
        let outcome = match keyword {
            "dtype" => functions::check_type(&text, first),
            _ if DESCRIPTIONS.contains(&keyword) => Ok(()),
            _ => Err(format!("the argument {} is not evaluated; leave it out", excerpt(keyword))),
        };
        outcome.map_err(|problem| Refusal::at(line, problem))
    }

    /// Goes to the end of an argument, and returns the words in it.
    fn skip_argument(&mut self, opener: Token) -> Result<String, Refusal> {
        let (mut words, mut depth) = (String::new(), 0);
        loop {
            let token = self.ahead(0);
            depth += token.nesting();
            match token.kind {
                Kind::End => return Err(never_closed(opener)),
                _ if depth < 0 || (depth == 0 && token.is(",")) => return Ok(words),
                Kind::Word(word) => words.push_str(word),
                _ => {}
            }
            self.position += 1;
        }
    }
}
