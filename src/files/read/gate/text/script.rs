//! Statements that build a matrix: one bare expression, or a few lines of Python, MATLAB, Mathematica or Julia.

use super::title::{self, Titles};
use super::{CodeLine, Content, Refusal, Source};
use crate::files::read::gate::expression::{Kind, Parser, StarMeaning, Token, Value, scan};
use crate::files::read::gate::row::{self, MatrixRow};
use crate::files::read::gate::variables::{self, Variable};
use crate::files::read::gate::{Grid, Wanted, is_gate_shape, is_ket_shape, wrong_shape};
use crate::files::source::excerpt;

/// Enough for a dense gate on seven spins, and few enough that any script is soon read.
const MAX_TOKENS: usize = 100_000;
/// Among several matrices, the last is taken for the gate if it has one of these names.
const GATE: [&str; 2] = ["U", "gate"];
/// MATLAB's name for a value that was given none.
const UNNAMED: &str = "ans";
/// How statements start that prepare a session.
const PREAMBLE: [&str; 9] = ["import", "from", "using", "pkg", "clear", "clc", "close", "format", "function"];

/// The matrix, or nothing if there is no matrix in brackets or from a function.
pub(super) fn parse(lines: &[CodeLine], wanted: Wanted) -> Result<Option<Content>, Refusal> {
    let mut tokens = Vec::new();
    for line in lines {
        scan(&line.text, line.number, &mut tokens);
        if tokens.len() > MAX_TOKENS {
            let problem = format!(
                "expressions are limited to {MAX_TOKENS} numbers, names and signs in all; is it the right file?"
            );
            return Err(Refusal::at(line.number, problem));
        }
    }
    let (parser, takes_kets) = (Parser::new(tokens), wanted.takes_kets);
    let mut script = Script { lines, parser, takes_kets, ..Script::default() };
    while script.parser.peek().kind != Kind::End {
        let start = script.parser.position;
        if let Err(refusal) = script.statement() {
            script.recover(start, refusal)?;
        }
    }
    script.end_rows()?;
    script.result(wanted)
}

/// Rows that each stand in brackets of their own, with no brackets around them all.
struct LooseRows<'a> {
    name: &'a str,
    line: usize,
    rows: Vec<MatrixRow>,
}

impl LooseRows<'_> {
    /// One row with a name is only a list.
    fn are_matrix(&self) -> bool {
        self.name == UNNAMED || self.rows.len() > 1
    }
}

#[derive(Default)]
struct Script<'a> {
    lines: &'a [CodeLine],
    parser: Parser<'a>,
    titles: Titles,
    /// The name and the line of each statement that gave a matrix.
    matrices: Vec<(&'a str, usize)>,
    rows: Option<LooseRows<'a>>,
    /// The last list, which may be a ket if there is no matrix.
    list: Option<Grid>,
    /// The line of `list`, if other lists came before it.
    list_line: Option<usize>,
    /// The line of the last statement that only checked the matrix before it.
    check_line: Option<usize>,
    takes_kets: bool,
    in_function: bool,
    /// Why the first formula that was taken for a title could not be read.
    unread: Option<Refusal>,
}

fn ends_statement(token: &Token) -> bool {
    matches!(token.kind, Kind::Newline | Kind::End | Kind::Symbol(";" | ","))
}

/// Whether `outcome` is a multiple of the identity, or zero, as `U U†` and `U U† − 1` are for a gate of its size.
fn is_check_of(gate: &Grid, outcome: &Grid) -> bool {
    /// A rounded gate leaves about this much.
    const NEARLY: f64 = 1e-2;
    let size = gate.nrows();
    outcome.shape() == (size, size)
        && gate.is_square()
        && (outcome - Grid::identity(size, size) * outcome[0]).camax() < NEARLY
}

fn words<'a>(tokens: &[Token<'a>]) -> impl Iterator<Item = &'a str> {
    tokens.iter().filter_map(|token| if let Kind::Word(word) = token.kind { Some(word) } else { None })
}

impl<'a> Script<'a> {
    fn statement(&mut self) -> Result<(), Refusal> {
        let [first, second, third] = [0, 1, 2].map(|count| self.parser.ahead(count));
        match (first.kind, second.kind) {
            _ if ends_statement(&first) => self.parser.position += 1,
            (Kind::Word(name), Kind::Symbol("=")) => {
                self.parser.position += 2;
                let value = self.value()?;
                self.assign(name, value, first.line)?;
            }
            (Kind::Word(name), Kind::Symbol(symbol @ ("*" | "/")))
                if third.is("=") && self.parser.variables.contains_key(name) =>
            {
                self.parser.position += 3;
                let (old, factor) = (self.parser.variables[name].clone()?, self.value()?);
                let outcome = factor
                    .scalar()
                    .ok_or(format!("{symbol}= is read only with a number"))
                    .and_then(|_| old.combine(symbol, factor));
                self.assign(name, self.parser.checked(first, outcome)?, first.line)?;
            }
            (Kind::Word("end" | "endfunction"), _) if self.in_function && ends_statement(&second) => {
                self.in_function = false;
                self.parser.position += 1;
            }
            (Kind::Word(word), _) if PREAMBLE.contains(&word) && self.matrices.is_empty() => {
                let Some(length) = self.preamble_length() else { return self.bare(first) };
                self.parser.position += length;
                self.in_function |= word == "function";
            }
            _ => self.bare(first)?,
        }
        Ok(())
    }

    /// The number of tokens in the statement of the preamble that starts here, unless a matrix might start in it.
    fn preamble_length(&self) -> Option<usize> {
        let rest = &self.parser.tokens[self.parser.position..];
        let length = rest.iter().take_while(|token| token.is(",") || !ends_statement(token)).count();
        let is_plain =
            rest[..length].iter().all(|token| token.line == rest[0].line && !token.is("[") && !token.is("{"))
                && rest[..length].iter().map(Token::nesting).sum::<isize>() == 0;
        is_plain.then_some(length)
    }

    /// An expression that ends its statement.
    fn value(&mut self) -> Result<Value, Refusal> {
        let value = self.parser.expression()?;
        if !ends_statement(&self.parser.peek()) {
            return Err(self.parser.expected("an operator or the end of the statement"));
        }
        Ok(value)
    }

    /// A statement that is only an expression, and starts with the token `first`.
    fn bare(&mut self, first: Token<'a>) -> Result<(), Refusal> {
        let is_first_value = self.matrices.is_empty() && self.rows.is_none() && self.list.is_none();
        match self.value()? {
            Value::Row(row) if row.entries.len() > 1 => {
                let unnamed = LooseRows { name: UNNAMED, line: first.line, rows: Vec::new() };
                self.rows.get_or_insert(unnamed).rows.push(row)
            }
            Value::List(entries) if is_first_value && self.takes_kets => {
                self.list = Some(Grid::from_vec(entries.len(), 1, entries));
            }
            Value::Matrix(grid, star) => {
                self.end_rows()?;
                // To show a variable makes no new matrix.
                let last = self.matrices.last().and_then(|&(name, _)| self.matrix(name));
                let is_named = self.matrices.last().is_some_and(|&(name, _)| name != UNNAMED);
                if is_named && last.is_some_and(|last| *last != grid && is_check_of(last, &grid)) {
                    self.check_line = Some(first.line);
                } else if last != Some(&grid) {
                    if let Some((_, line)) = self.matrices.iter().find(|(name, _)| *name == UNNAMED) {
                        let problem = format!(
                            "a second matrix follows that of line {line}; keep one, or name each, as in U = …"
                        );
                        return Err(Refusal::at(first.line, problem));
                    }
                    self.assign(UNNAMED, Value::Matrix(grid, star), first.line)?;
                }
            }
            _ => {
                let problem = format!(
                    "{} stands apart from the matrix; join the two with *, or start a comment with #",
                    excerpt(first.text)
                );
                return Err(Refusal::at(first.line, problem));
            }
        }
        Ok(())
    }

    fn assign(&mut self, name: &'a str, value: Value, line: usize) -> Result<(), Refusal> {
        self.end_rows()?;
        if let Value::Row(MatrixRow { entries, .. }) | Value::List(entries) = &value {
            self.list_line = self.list.is_some().then_some(line);
            self.list = Some(Grid::from_column_slice(entries.len(), 1, entries));
        }
        match &value {
            Value::Matrix(..) => self.matrices.push((name, line)),
            Value::Row(row) => self.rows = Some(LooseRows { name, line, rows: vec![row.clone()] }),
            _ => {}
        }
        self.parser.variables.insert(name, Ok(value));
        Ok(())
    }

    /// Makes a matrix of the rows so far, unless they are only a list with a name.
    fn end_rows(&mut self) -> Result<(), Refusal> {
        let Some(LooseRows { name, line, rows }) = self.rows.take().filter(LooseRows::are_matrix) else {
            return Ok(());
        };
        let grid = row::grid(&rows)?;
        let (height, width) = grid.shape();
        // A lone row is a ket, unless a list before it may have been meant as another row.
        let is_ket = is_ket_shape(height, width) && self.takes_kets && self.list.is_none();
        if !is_gate_shape(height, width) && !is_ket {
            return Err(Refusal { line: Some(line), ..wrong_shape(height, width) });
        }
        if name == UNNAMED && !self.matrices.is_empty() {
            let problem = "these rows follow another matrix; keep one, or name each, as in U = …";
            return Err(Refusal::at(line, problem));
        }
        self.assign(name, Value::Matrix(grid, StarMeaning::Ambiguous), line)
    }

    /// Goes on after the statement at token `start` has failed. Before the first matrix, its line may be a title, or
    /// may start with a label such as `Toffoli gate:`. Otherwise `refusal` stands.
    fn recover(&mut self, start: usize, refusal: Refusal) -> Result<(), Refusal> {
        let first = self.parser.tokens[start];
        if !self.matrices.is_empty() || self.rows.as_ref().is_some_and(LooseRows::are_matrix) {
            return Err(refusal);
        }
        let Ok(index) = self.lines.binary_search_by_key(&first.line, |line| line.number) else {
            return Err(refusal);
        };
        let line = &self.lines[index];
        let is_on_line = |token: &&Token| token.line == line.number && token.kind != Kind::End;
        let rest = Vec::from_iter(self.parser.tokens[start..].iter().take_while(is_on_line).copied());
        // The marks are the places of each = and : outside brackets.
        let (mut marks, mut depth) = (Vec::new(), 0);
        for (index, token) in rest.iter().enumerate() {
            depth += token.nesting();
            if depth == 0 && (token.is("=") || token.is(":")) {
                marks.push(index);
            }
        }
        let (end, assignment) = (start + rest.len(), marks.iter().rfind(|&&mark| rest[mark].is("=")));
        self.rows = None;
        let is_whole = assignment.is_none() || !self.runs_on(end);
        if is_whole && self.titles.above(line.number, &line.text) {
            // Whatever the line may have set or changed has no known value from here on.
            let mut lost: Vec<_> =
                words(&rest).filter(|name| self.parser.variables.contains_key(name)).collect();
            lost.extend(words(&rest[..assignment.copied().unwrap_or(0)]));
            self.parser.variables.extend(lost.into_iter().map(|name| (name, Err(refusal.clone()))));
            let is_formula = title::is_code(&line.text) && line.text.contains('(');
            if is_formula || matches!(first.kind, Kind::Number(_)) {
                self.unread.get_or_insert(refusal);
            }
            self.parser.position = end;
            return Ok(());
        }
        let Some(&mark) = marks.last() else { return Err(refusal) };
        let label = &first.text[..first.text.len() - rest[mark].text.len()];
        let is_label = (mark != 1 || rest[mark].is(":"))
            && rest.get(mark + 1).is_some_and(|next| !ends_statement(next))
            && !words(&rest[..mark]).any(|word| self.parser.variables.contains_key(word))
            && !title::has_operation(label)
            && self.titles.above(line.number, label);
        self.parser.position = start + mark + 1;
        if is_label { self.bare(self.parser.ahead(0)) } else { Err(refusal) }
    }

    /// Whether the line whose tokens stop at `end` is continued, by a mark or by Mathematica's product.
    fn runs_on(&self, end: usize) -> bool {
        match &self.parser.tokens[..=end] {
            [.., dot, _, next] if dot.is(".") && next.is("{") => true,
            [.., last, _] => last.kind != Kind::Newline,
            _ => false,
        }
    }

    fn matrix(&self, name: &str) -> Option<&Grid> {
        if let Some(Ok(Value::Matrix(grid, _))) = self.parser.variables.get(name) { Some(grid) } else { None }
    }

    /// Chooses the gate among the script's matrices, or else the ket among its lists.
    fn result(self, wanted: Wanted) -> Result<Option<Content>, Refusal> {
        let Some(&(last, line)) = self.matrices.last() else {
            let ket = self.list.filter(|_| wanted.takes_kets && self.unread.is_none());
            let chosen =
                self.list_line.map(|line| format!("of several lists, the ket is the last, on line {line}"));
            let notes = Vec::from_iter(self.titles.note().into_iter().chain(chosen));
            return self.unread.map_or(Ok(ket.map(|ket| Content::new(ket, Source::Variable, notes))), Err);
        };
        let mut notes = Vec::from_iter(self.titles.note());
        if let Some(line) = self.check_line {
            notes.push(format!("line {line} is taken for a check of the gate, and left out"));
        }
        let names: std::collections::BTreeSet<_> = self.matrices.iter().map(|&(name, _)| name).collect();
        // A smaller `gate` is a factor of an unnamed matrix after it. A `gate` of the same size may be what is meant.
        let shape = |name: &str| self.matrix(name).map(Grid::shape);
        let has_rival = names.contains("U") || shape("gate").is_some_and(|size| Some(size) == shape(last));
        let is_plain = names.len() == 1 || GATE.contains(&last) || (last == UNNAMED && !has_rival);
        let grid = match self.matrix(last) {
            Some(grid) if is_plain && wanted.variable.is_none() => {
                if self.matrices.len() > 1 {
                    notes.push(format!("of several matrices, the gate is the last, on line {line}"));
                }
                grid
            }
            _ => {
                let (mut all, mut grids) = (Vec::new(), Vec::new());
                for name in names {
                    let Some(grid) = self.matrix(name) else { continue };
                    all.push(Variable::array(name, &[grid.nrows(), grid.ncols()]));
                    grids.push(grid);
                }
                let (chosen, note) = variables::choose(&all, wanted)?;
                notes.extend(note);
                grids[chosen]
            }
        };
        Ok(Some(Content::new(grid.clone(), Source::Variable, notes)))
    }
}
