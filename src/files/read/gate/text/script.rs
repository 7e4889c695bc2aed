//! Statements that build a matrix: one bare expression, or a few lines of Python, MATLAB, Mathematica or Julia.

use super::title::{self, Titles};
use super::{Line, Refusal};
use crate::files::read::gate::expression::{Kind, Parser, Star, Token, Value, scan};
use crate::files::read::gate::row::{self, Row};
use crate::files::read::gate::variables::{self, Variable};
use crate::files::read::gate::{Grid, Wanted, is_gate_shape, is_ket_shape, wrong_shape};
use crate::files::source::excerpt;

/// Enough for a dense gate on seven spins, and few enough that any script is soon read.
const MAX_TOKENS: usize = 100_000;
/// The names that are taken for the gate's among several.
const GATE: [&str; 2] = ["U", "gate"];
/// MATLAB's name for a value that was given none.
const UNNAMED: &str = "ans";
/// How statements start that prepare a session.
const PREAMBLE: [&str; 9] = ["import", "from", "using", "pkg", "clear", "clc", "close", "format", "function"];

/// The matrix and notes, or nothing if there is no matrix in brackets or from a function.
pub(super) fn parse(lines: &[Line], wanted: Wanted) -> Result<Option<(Grid, Vec<String>)>, Refusal> {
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
    let mut script = Script {
        lines,
        parser: Parser::new(tokens),
        titles: Titles::default(),
        matrices: Vec::new(),
        rows: None,
        list: None,
        list_line: None,
        check_line: None,
        takes_kets: wanted.takes_kets,
        in_function: false,
        unread: None,
    };
    while script.parser.peek().kind != Kind::End {
        let start = script.parser.position;
        if let Err(refusal) = script.statement() {
            script.recover(start, refusal)?;
        }
    }
    script.end_rows()?;
    script.result(wanted)
}

struct Script<'a> {
    lines: &'a [Line],
    parser: Parser<'a>,
    titles: Titles,
    /// The name and the line of each statement that gave a matrix.
    matrices: Vec<(&'a str, usize)>,
    /// Rows that each stand in brackets of their own, with no others around them: their name, line and entries.
    rows: Option<(&'a str, usize, Vec<Row>)>,
    /// The last list, which may be a ket if there is no matrix.
    list: Option<Grid>,
    /// Its line, if there were others.
    list_line: Option<usize>,
    /// That of the last statement that only checked the matrix before it.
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
                (self.in_function, self.parser.position) = (false, self.parser.position + 1);
            }
            (Kind::Word(word), _)
                if PREAMBLE.contains(&word) && self.matrices.is_empty() && self.skip_preamble() =>
            {
                self.in_function |= word == "function";
            }
            _ => self.bare(first)?,
        }
        Ok(())
    }

    /// Goes past a statement of the preamble, unless a matrix might start in it.
    fn skip_preamble(&mut self) -> bool {
        let rest = &self.parser.tokens[self.parser.position..];
        let length = rest.iter().take_while(|token| token.is(",") || !ends_statement(token)).count();
        let is_plain =
            rest[..length].iter().all(|token| token.line == rest[0].line && !token.is("[") && !token.is("{"))
                && rest[..length].iter().map(Token::nesting).sum::<isize>() == 0;
        is_plain.then(|| self.parser.position += length).is_some()
    }

    /// An expression that ends its statement.
    fn value(&mut self) -> Result<Value, Refusal> {
        let value = self.parser.expression()?;
        if ends_statement(&self.parser.peek()) {
            Ok(value)
        } else {
            Err(self.parser.expected("an operator or the end of the statement"))
        }
    }

    fn bare(&mut self, first: Token<'a>) -> Result<(), Refusal> {
        match self.value()? {
            Value::Row(row) if row.entries.len() > 1 => {
                self.rows.get_or_insert((UNNAMED, first.line, Vec::new())).2.push(row)
            }
            Value::List(entries)
                if self.matrices.is_empty()
                    && self.rows.is_none()
                    && self.list.is_none()
                    && self.takes_kets =>
            {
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
        if let Value::Row(Row { entries, .. }) | Value::List(entries) = &value {
            self.list_line = self.list.is_some().then_some(line);
            self.list = Some(Grid::from_column_slice(entries.len(), 1, entries));
        }
        match &value {
            Value::Matrix(..) => self.matrices.push((name, line)),
            Value::Row(row) => self.rows = Some((name, line, vec![row.clone()])),
            _ => {}
        }
        self.parser.variables.insert(name, Ok(value));
        Ok(())
    }

    /// Makes a matrix of the rows so far, unless they are only a list with a name.
    fn end_rows(&mut self) -> Result<(), Refusal> {
        let Some((name, line, rows)) =
            self.rows.take().filter(|(name, _, rows)| *name == UNNAMED || rows.len() > 1)
        else {
            return Ok(());
        };
        let grid = row::grid(&rows)?;
        let (height, width) = grid.shape();
        // A lone row is a ket, unless a list before it may have been meant as another row.
        if !(is_gate_shape(height, width)
            || is_ket_shape(height, width) && self.takes_kets && self.list.is_none())
        {
            return Err(Refusal { line: Some(line), ..wrong_shape(height, width) });
        }
        if name == UNNAMED && !self.matrices.is_empty() {
            return Err(Refusal::at(
                line,
                "these rows follow another matrix; keep one, or name each, as in U = …",
            ));
        }
        self.assign(name, Value::Matrix(grid, Star::Doubtful), line)
    }

    /// Before the first matrix, takes the line of a statement that failed for a title, or its start for a label.
    fn recover(&mut self, start: usize, refusal: Refusal) -> Result<(), Refusal> {
        let first = self.parser.tokens[start];
        let is_row = self.rows.as_ref().is_some_and(|(name, _, rows)| *name == UNNAMED || rows.len() > 1);
        let line =
            self.lines.binary_search_by_key(&first.line, |line| line.number).map(|index| &self.lines[index]);
        let (Ok(line), true) = (line, self.matrices.is_empty() && !is_row) else { return Err(refusal) };
        let is_on_line = |token: &&Token| token.line == line.number && token.kind != Kind::End;
        let rest: Vec<Token<'a>> =
            self.parser.tokens[start..].iter().take_while(is_on_line).copied().collect();
        let mut depth = 0;
        let marks: Vec<usize> = (0..rest.len())
            .filter(|&index| {
                depth += rest[index].nesting();
                depth == 0 && (rest[index].is("=") || rest[index].is(":"))
            })
            .collect();
        let (end, assignment) = (start + rest.len(), marks.iter().rfind(|&&mark| rest[mark].is("=")));
        self.rows = None;
        let is_whole = assignment.is_none() || !self.runs_on(end);
        if is_whole && self.titles.above(line.number, &line.text) {
            // Whatever the line may have set or changed has no known value from here on.
            let mut lost: Vec<_> =
                words(&rest).filter(|name| self.parser.variables.contains_key(name)).collect();
            lost.extend(words(&rest[..assignment.copied().unwrap_or(0)]));
            self.parser.variables.extend(lost.into_iter().map(|name| (name, Err(refusal.clone()))));
            if matches!(first.kind, Kind::Number(_))
                || (title::is_code(&line.text) && line.text.contains('('))
            {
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

    fn result(self, wanted: Wanted) -> Result<Option<(Grid, Vec<String>)>, Refusal> {
        let Some(&(last, line)) = self.matrices.last() else {
            let ket = self.list.filter(|_| wanted.takes_kets && self.unread.is_none());
            let chosen =
                self.list_line.map(|line| format!("of several lists, the ket is the last, on line {line}"));
            let notes = Vec::from_iter(self.titles.note().into_iter().chain(chosen));
            return self.unread.map_or(Ok(ket.map(|ket| (ket, notes))), Err);
        };
        let mut notes = Vec::from_iter(self.titles.note());
        notes.extend(
            self.check_line.map(|line| format!("line {line} is taken for a check of the gate, and left out")),
        );
        let names: std::collections::BTreeSet<_> = self.matrices.iter().map(|&(name, _)| name).collect();
        // A smaller `gate` is a factor of an unnamed matrix after it. One of the same size may be what is meant.
        let shape = |name: &str| self.matrix(name).map(Grid::shape);
        let has_rival = names.contains(GATE[0]) || shape(GATE[1]).is_some_and(|own| Some(own) == shape(last));
        let is_plain = names.len() == 1 || GATE.contains(&last) || (last == UNNAMED && !has_rival);
        let grid = match self.matrix(last) {
            Some(grid) if is_plain && wanted.variable.is_none() => {
                if self.matrices.len() > 1 {
                    notes.push(format!("of several matrices, the gate is the last, on line {line}"));
                }
                grid
            }
            _ => {
                let (all, grids): (Vec<_>, Vec<_>) =
                    (names.iter().filter_map(|name| Some((name, self.matrix(name)?))))
                        .map(|(name, grid)| (Variable::array(name, &[grid.nrows(), grid.ncols()]), grid))
                        .unzip();
                grids[variables::choose(&all, wanted, &mut notes)?]
            }
        };
        Ok(Some((grid.clone(), notes)))
    }
}
