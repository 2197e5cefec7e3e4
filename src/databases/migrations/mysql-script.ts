// Splits a MySQL script into statements. A trigger's or routine's body holds semicolons of its own, so a script
// either names another delimiter, as it must for the `mysql` client, or the body is found by its BEGIN and END.
import { createsRoutine, isSignificant, type Token } from "../scanner.ts";

const OTHER_BLOCKS = /^(?:IF|CASE|LOOP|WHILE|REPEAT|FOR)$/;

/** The tokens of each statement that is not blank, without its delimiter. */
export function splitMysqlScript(tokens: readonly Token[]): Token[][] {
  const statements: Token[][] = [];
  let delimiter = ";";
  for (let at = 0; at < tokens.length; ) {
    const first = tokens[at] as Token;
    if (!isSignificant(first)) at++;
    else if (first.text.toUpperCase() === "DELIMITER") {
      let line = "";
      while (++at < tokens.length && !tokens[at]?.text.includes("\n")) line += tokens[at]?.text;
      delimiter = /\S+/.exec(line)?.[0] ?? delimiter;
    } else {
      const { statement, next } = delimiter === ";" ? upToSemicolon(tokens, at) : upTo(delimiter, tokens, at);
      if (statement.some(isSignificant)) statements.push(statement);
      at = next;
    }
  }
  return statements;
}

interface Piece {
  statement: Token[];
  /** The index of the token after its delimiter. */
  next: number;
}

function upToSemicolon(tokens: readonly Token[], start: number): Piece {
  const words: string[] = [];
  let depth = 0;
  let at = start;
  for (; at < tokens.length; at++) {
    const token = tokens[at] as Token;
    if (!isSignificant(token)) continue;
    // BEGIN and END may also be names of columns, so each is judged by the words on both sides of it.
    const [before = "", word, after] = [words.at(-2), words.at(-1), token.text.toUpperCase()];
    if (word === "BEGIN" && before !== "." && /^\w/.test(after) && !/^(?:FROM|AS|INTO)$/.test(after)) {
      if (depth > 0 || createsRoutine(words) || (words.length === 1 && after === "NOT")) depth++;
    } else if (word === "END" && /^(?:;|BEGIN)$/.test(before) && !OTHER_BLOCKS.test(after)) depth--;
    if (token.kind === "end" && depth <= 0) break;
    words.push(after);
  }
  return { statement: tokens.slice(start, at), next: at + 1 };
}

function upTo(delimiter: string, tokens: readonly Token[], start: number): Piece {
  // The delimiter may span tokens, as `//` does, or end one, as in `END$$`.
  let unquoted = "";
  for (let at = start; at < tokens.length; at++) {
    const { kind, text } = tokens[at] as Token;
    const isQuoted = kind === "string" || kind === "name" || kind === "comment" || kind === "body";
    unquoted = isQuoted ? "" : unquoted.slice(-delimiter.length) + text;
    if (unquoted.endsWith(delimiter))
      return { statement: withoutEnd(tokens.slice(start, at + 1), delimiter.length), next: at + 1 };
  }
  return { statement: tokens.slice(start), next: tokens.length };
}

function withoutEnd(tokens: Token[], characters: number): Token[] {
  for (let left = characters; left > 0; ) {
    const last = tokens.pop() as Token;
    if (last.text.length > left) tokens.push({ ...last, text: last.text.slice(0, -left) });
    left -= last.text.length;
  }
  return tokens;
}
